"""Where subscribers come from: a CSV file, or an HLR."""

import re

import nas
import pytest
from gb_peers import BSS_B
from gn_peers import DELETE, Hlr, tlv
from handset import Handset
from helpers import DATA, SGSN1, eventually
from lab import milenage
from nas import Gmm, Sm
from sgsn_lab import events, sgsn_config, shown, summary

CSV = (DATA / "contract" / "subscribers.csv").read_text()
KEYS = f"{milenage.K.hex()},{milenage.OPC.hex()}"


def test_file_as_a_spreadsheet_saves_it_reads_alike(core):
    node, bss = core.member(), core.bss()
    head, *rows = CSV.splitlines()
    quoted = "\r\n".join(",".join(f'"{cell}"' for cell in row.split(",")) for row in [head, *rows])
    for number, octets in enumerate([
            CSV.replace("\n", "\r\n").encode("utf-8-sig"), CSV.replace("\n", "\r").encode(),
            CSV.replace(",", "\t").encode("utf-16"), quoted.encode(), CSV.upper().encode(),
            ("sep=;\nSIM cards\n;;;;\n" + CSV.replace(",", ";") + ";;;;\n\n").encode(),
            re.sub(r"(?m)^(\d+)", r'="\1"', CSV).encode(), CSV.replace(",", ", ").encode(),
            CSV.replace("opc", "op").replace(milenage.OPC.hex(),
                                             "cdc202d5123e20f62b6d676ac72cb318").encode()], 1):
        (core.folder / "subscribers.csv").write_bytes(octets)
        node.ctl("reload")
        handset = Handset(bss, number)
        handset.attach()
        assert shown(node, handset)["msisdn"] == str(1000 + number)


@pytest.mark.parametrize("row, message", [
    (f"1010000000002,1,{KEYS}", "has lost its leading zeros"),
    (f"1.01E+12,1,{KEYS}", "the IMSI has become the rounded number 1.01E+12"),
    (f'"1,01E+12",1,{KEYS}', "rounded number"),
    *((f"{each},1,{KEYS}", "a spreadsheet's error") for each in ("#N/A", "#REF!", '"#NV"')),
    (f"001010000000001,1,{KEYS}", "is also in line 2"),
    (f"001010000000002,1,{KEYS[1:]}", "k is not 32 hexadecimal digits"),
    (f'001010000000002,1,"{KEYS}', "a quote is not closed")])
def test_damaged_row_is_refused_with_its_line_and_without_its_key(flexgsn, configure, tmp_path,
                                                                  row, message):
    (tmp_path / "subscribers.csv").write_text("\n".join([*CSV.splitlines()[:2], row]))
    result = flexgsn("check", "-c", configure(sgsn_config(), "sgsn-1").name, cwd=tmp_path)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and "subscribers.csv:3: " in line and message in line
    assert milenage.K.hex()[4:12] not in line


def test_reload_detaches_whoever_has_left_the_file_and_a_bad_file_changes_nothing(core):
    node, handset, ggsn = core.connected()
    path = core.folder / "subscribers.csv"
    path.write_text(CSV.replace(handset.imsi, "1.01E+12"))
    assert "subscribers.csv:2:" in node.try_ctl("reload").stderr and summary(node) == (1, 1)
    path.write_text(CSV.replace(handset.imsi, "001010000000999"))
    node.ctl("reload")
    assert handset.expect(Gmm.DETACH_REQUEST)[2:] == b"\2\x25\7" and ggsn.expect(DELETE)


@pytest.mark.parametrize("rows", [0, 1])
def test_reload_of_a_file_that_is_cut_short_detaches_nobody_unless_forced(core, flexgsn, rows):
    node, bss = core.member(), core.bss()
    handsets = [Handset(bss, number) for number in (1, 2, 3)]
    for each in handsets:
        each.attach()
    (core.folder / "subscribers.csv").write_text("\n".join(CSV.splitlines()[:1 + rows]))
    result = node.try_ctl("reload")
    assert result.returncode == 1 and f"{3 - rows} of the 3 attached" in result.stderr
    handsets[2].attach()
    assert node.show("version")["generation"] == 1 and summary(node) == (3, 0)
    assert flexgsn("reload", "-c", node.config, "--force").returncode == 0
    assert handsets[2].expect(Gmm.DETACH_REQUEST)[2:] == b"\2\x25\7"


@pytest.mark.threads
def test_hlr_gives_triplets_and_the_subscription_and_hears_of_a_detach(core):
    node, hlr = core.with_hlr('ciphers = ["gea4", "gea3"]')
    core.ggsn()
    hlr.triplets = True
    handset = Handset(core.bss())
    handset.attach()
    assert [each.type for each in hlr.inbox] == [Hlr.AUTH, Hlr.UPDATE, Hlr.INSERT + 2]
    assert (handset.autn, handset.algorithm, shown(node, handset)["msisdn"]) == (None, 3, "4242")
    handset.activate()
    hlr.inbox.clear()
    hlr.insert(handset.imsi, "other")
    hlr.expect(Hlr.INSERT + 2)
    assert handset.expect(Sm.DEACTIVATE_REQUEST)[2] == 33
    handset.send(nas.sm(Sm.DEACTIVATE_ACCEPT))
    assert handset.ask(nas.activate_request(nsapi=6), Sm.ACTIVATE_REJECT)[2] == 33
    handset.ask(nas.gmm(Gmm.DETACH_REQUEST, b"\1"), Gmm.DETACH_ACCEPT)
    assert hlr.expect(Hlr.PURGE).imsi == handset.imsi


def test_hlrs_refusal_silence_and_absence_each_reject_the_attach(core):
    node, hlr = core.with_hlr("timers.hlr = 1")
    bss = core.bss()

    def cause(number, authenticates=False):
        handset = Handset(bss, number)
        handset.request_attach()
        assert not authenticates or handset.authenticate()
        return handset.expect(Gmm.ATTACH_REJECT)[2]

    hlr.refusals = {Hlr.AUTH: 2}
    assert cause(1) == 2
    hlr.refusals = {Hlr.UPDATE: 11}
    assert cause(2, True) == 11
    hlr.holding = True
    assert cause(3) == 17
    hlr.close()
    eventually(lambda: node.show("subscribers summary")["hlr"]["state"] == "down")
    assert cause(4) == 17 and summary(node) == (0, 0)
    core.add(Hlr())
    eventually(lambda: node.show("subscribers summary")["hlr"]["state"] == "up")
    Handset(bss, 5).attach()


@pytest.mark.parametrize("withdrawn", [False, True])
def test_cancel_location_removes_the_subscriber_and_tells_it_of_a_withdrawal(core, withdrawn):
    (node, hlr), ggsn = core.with_hlr(), core.ggsn()
    handset = Handset(core.bss())
    handset.attach()
    handset.activate()
    hlr.send(Hlr.CANCEL, handset.imsi, tlv(6, bytes([withdrawn])))
    assert hlr.expect(Hlr.CANCEL + 2) and ggsn.expect(DELETE) and summary(node) == (0, 0)
    assert handset.heard() == [nas.gmm(Gmm.DETACH_REQUEST, b"\2\x25\7")] * withdrawn


def test_slow_hlr_gets_paced_requests_while_nobody_is_detached(core):
    node, hlr = core.with_hlr("hlr_window = 8\ntimers.hlr = 60", "[capacity]\narrivals = 100")
    resident = Handset(core.bss(), 900)
    resident.attach()
    crowd = core.sim("bss", bss=f"{BSS_B}:23000", to=f"{SGSN1}:23000", nsei=2, bvci=50,
                     mobiles=150, window=150, patience=20000)
    hlr.holding = True
    crowd.tell("attach")
    eventually(lambda: events(node).get("attaches_rejected") == 50)
    assert node.show("subscribers summary")["hlr"] == {"state": "up", "open": 8, "waiting": 92}
    resident.update(12)
    assert len(hlr.held) == 8
    hlr.release()
    outcome = crowd.read()
    assert (outcome["succeeded"], outcome["failures"]) == (100, {"gmm_attach_reject, cause 22": 50})
    assert summary(node) == (101, 0) and "detaches" not in events(node)
