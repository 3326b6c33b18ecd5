"""The table of MSCs, on which all members agree, and the drain of an MSC (TS 23.236 4.5a.2)."""

import pytest
from bssap import IMSI_ATTACH, Gs
from gs_lab import MSCS, PERIODIC, WITH_IMSI_ATTACH, Phone, gs_tables, is_combined, msc
from helpers import eventually
from lab import sigtran
from nas import Gmm
from sgsn_lab import ANYONE, events, packet, sgsn_config, shown, summary
from tshark import assert_sigtran_sound

IMSI_ONLY = 2


def states(node):
    return {row["name"]: row["state"] for row in node.show("mscs")}


def attached(bss, number, **options):
    phone = Phone(bss, number, **options)
    assert is_combined(phone.attach())
    return phone


def announce(link, kind, code):
    link.send(kind, {sigtran.AFFECTED: sigtran.u32(sigtran.point_code(code))})


def check_choices(node, bss, link):
    """The last digit of an IMSI does not count, and neither does an NRI that is nobody's."""
    for number, options, expected in [
            (4999, {}, 1), (5000, {}, 2), (10001, {}, 1), (11, {"tmsi": 2 << 19}, 2),
            (12, {"tmsi": 9 << 19}, 1), (13, {"low_priority": True}, 3),
            (14, {"low_priority": True, "tmsi": 1 << 19}, 1)]:
        phone = attached(bss, number, **options)
        assert phone.msc == expected, number
        phone.detach(3)
    announce(link, sigtran.DUNA, "0.23.2")
    eventually(lambda: states(node)["msc-2"] == "unreachable")
    assert "no other MSC of location area 001-01-1" in node.try_ctl("msc msc-1 drain").stderr
    phone = attached(bss, 5001, tmsi=2 << 19)
    assert phone.msc == 1
    phone.detach(3)
    announce(link, sigtran.DAVA, "0.23.2")
    eventually(lambda: states(node)["msc-2"] == "open")


def test_members_agree_on_the_msc_and_drain_one(core, circuit, flexgsn):
    def command(*arguments, name="msc-1"):
        return flexgsn("drain-msc", name, "-c", core.folder / "pool.toml", *arguments)

    def member(number):
        return circuit.member(number, source=ANYONE, more="[sgsn.timers]\nt3322 = 1\n")

    ggsn = core.ggsn()
    one, two = member(1), member(2)
    near, far = core.bss(1), core.bss(2)
    check_choices(one, near, circuit.links[1])
    check_choices(two, far, circuit.links[2])
    mover, leaver, sitter, sleeper = (attached(near, number) for number in (21, 22, 23, 24))
    distant, bystander = attached(far, 25), attached(far, 6000)
    sitter.activate()

    circuit.write_table([MSCS[0].replace("nri = [1]", "nri = [1, 7]"), *MSCS[1:]])
    assert "sgsn-1 differs from the file in msc msc-1" in command().stderr
    faults = flexgsn("drain", "sgsn-1", "-c", core.folder / "pool.toml", "--dry-run").stderr
    assert len(faults.splitlines()) == 1 and "gb-proxy.sock" in faults, "MSCs are nothing to it"
    circuit.write_table(MSCS[::-1])
    one.ask("reload")
    assert list(states(one)) == ["msc-3", "msc-2", "msc-1"] and shown(one, mover)["msc"] == "msc-1"
    two.ask("msc msc-3 close")
    assert "msc-3 is open at sgsn-1 but closed at sgsn-2" in command().stderr
    two.ask("msc msc-3 resume")
    assert "5 subscribers would move" in command("--dry-run").stdout
    assert states(one)["msc-1"] == "open"

    # Phase one.
    assert "waiting for their updates" in command("--phase-one", "1h", "--detach").stdout
    for options in (("--rate", "7"), ()):  # What a second command leaves out stays as it is.
        again = flexgsn.json("drain-msc", "msc-1", "-c", core.folder / "pool.toml", "--detach",
                             *options)
        assert again["rate"] == 7 and again["seconds_until_sweep"] > 3000
    assert states(one)["msc-1"] == states(two)["msc-1"] == "closed"
    refused = command(name="msc-2")
    assert refused.returncode == 1 and "no other MSC" in refused.stderr
    old, new = circuit.vlrs[1][1], circuit.vlrs[1][2]
    old.rest(), new.rest()
    assert is_combined(mover.update(11)) and mover.msc == 2
    assert new.expect(Gs.UPDATE_REQUEST)["update_type"] == IMSI_ATTACH
    sitter.update(kind=PERIODIC)
    leaver.detach(IMSI_ONLY)
    assert old.rest() == [Gs.IMSI_DETACH] and new.rest() == [Gs.TMSI_COMPLETE]
    assert attached(far, 26, tmsi=1 << 19).msc == 2
    status = flexgsn.json("drain-msc", "msc-1", "-c", core.folder / "pool.toml", "--status")
    assert status.items() >= {"state": "phase one", "total": 5, "left": 3, "moved_at_update": 1,
                              "detached": 1}.items()

    # Phase two, which one mobile sleeps through.
    assert command("--phase-one", "0s", "--rate", "300", "--detach").returncode == 0
    assert [node.show("mscs msc-1")["drain"]["rate"] for node in (one, two)] == [200, 100]
    for phone in (sitter, distant):
        assert is_combined(phone.obey_imsi_detach()) and phone.msc == 2
    watched = command("--watch")
    assert watched.returncode == 0 and "[####################] 100 %  0 left" in watched.stdout
    assert watched.stdout.split()[-15:] == (
        "as they updated 1 moved by the sweep 2 unreachable 1 left by themselves 1".split())
    assert bystander.heard() == [] and old.rest() == []
    assert summary(one) == (4, 1)
    sitter.send_packet(packet())
    assert ggsn.packet()[1] == packet()
    sleeper.heard()
    sleeper.messages.clear()
    sleeper.update(kind=PERIODIC)
    assert sleeper.msc == 2 and one.show("mscs msc-1")["drain"]["unreachable"] == 0
    assert events(one).items() >= {"msc_changes": 3, "imsi_detaches_ordered": 2}.items()

    # A member that is away must not be left to disagree, and one that comes back does not.
    assert two.stop() == 0
    refused = command(name="msc-3")
    assert refused.returncode == 1 and "every member must close msc-3" in refused.stderr
    two = member(2)
    assert states(two) == {"msc-1": "closed", "msc-2": "open", "msc-3": "open"}
    assert command("--resume").returncode == 0
    assert states(one)["msc-1"] == states(two)["msc-1"] == "open"

    # One that has left the table keeps its subscribers until they update.
    circuit.write_table([msc(1), MSCS[2] + "drained = true"])
    one.ask("reload")
    assert states(one) == {"msc-1": "open", "msc-3": "closed", "msc-2": "removed"}
    assert "drained = true" in one.try_ctl("msc msc-3 resume").stderr
    new.rest()
    mover.detach(IMSI_ONLY)
    assert new.rest() == [Gs.IMSI_DETACH]
    for phone in (sitter, sleeper):
        phone.update(kind=PERIODIC)
        assert phone.msc == 1
    assert "msc-2" not in states(one) and is_combined(mover.update(kind=WITH_IMSI_ATTACH))
    assert_sigtran_sound(circuit.capture(), "127.0.0.11", "127.0.0.12")


def test_a_mobile_that_comes_by_a_periodic_update_gets_its_msc_back(core, circuit):
    """Such an update does not say that it is combined, and the old member's association ends."""
    one, two = circuit.member(1), circuit.member(2)
    phone = attached(core.bss(1), 1)
    assert not is_combined(phone.update(bss=core.bss(2), kind=PERIODIC))
    assert is_combined(phone.obey_imsi_detach()) and shown(two, phone)["msc"] == "msc-1"
    assert one.show("mscs msc-1")["associations"] == 0
    phone.update(kind=PERIODIC)
    assert phone.heard() == [] and events(two)["imsi_detaches_ordered"] == 1

    # The same follows a periodic update that the VLR refuses.
    vlr = circuit.vlrs[2][1]
    vlr.rest()
    vlr.send(Gs.RESET, vlr=vlr.number)
    vlr.expect(Gs.RESET_ACK)
    vlr.ignored = {Gs.UPDATE_REQUEST}
    phone.request_update(kind=PERIODIC)
    vlr.send(Gs.UPDATE_REJECT, imsi=vlr.expect(Gs.UPDATE_REQUEST)["imsi"], reject_cause=b"\x11")
    phone.accepted(Gmm.RAU_ACCEPT)
    vlr.ignored = set()
    assert is_combined(phone.obey_imsi_detach())


@pytest.mark.parametrize("table, fault", [
    ([msc(1, 'imsi_hash = ["0-499"]'), msc(2, 'imsi_hash = ["501-999"]')],
     "IMSI hash 500 has no MSC in location area 001-01-1"),
    ([msc(1, 'imsi_hash = ["0-500"]'), MSCS[1]], "IMSI hash 500 in location area 001-01-1 is alr"),
    ([msc(1), msc(2).replace("nri = [2]", 'nri = "1-2"')], "NRI 1 in location area 001-01-1 is"),
    ([msc(1).replace("nri = [1]", "nri = 32")], "NRI 32 does not fit in 5 bits"),
    ([msc(1), msc(2).replace("length = 5", "length = 6")], "but not their nri_length"),
    ([msc(1), msc(2).replace("cn_id = 102", "")], "but has no cn_id"),
    ([msc(1), msc(2).replace("0.23.2", "0.23.1")], "this point code is already at"),
    ([MSCS[2]], "has only MSCs for low access priority"),
    ([msc(1, "drained = true")], "every MSC of location area 001-01-1 is drained"),
    ([], "[gs] has no MSC")])
def test_a_faulty_table_is_refused(flexgsn, configure, table, fault):
    path = configure(sgsn_config(source=ANYONE, more=gs_tables() + "".join(table)), "sgsn-1")
    result = flexgsn("check", "-c", path)
    assert result.returncode == 1 and fault in result.stderr, result.stderr


def test_an_rnc_with_the_point_code_of_an_msc_gives_a_warning(flexgsn, configure):
    tables = gs_tables() + msc(1) + '\n[[sgsn.rnc]]\nid = 4\npoint_code = "0.23.1"'
    result = flexgsn("check", "-c", configure(sgsn_config(source=ANYONE, more=tables), "sgsn-1"))
    assert result.returncode == 0 and 'RNC 4 has the point code of MSC "msc-1"' in result.stderr
