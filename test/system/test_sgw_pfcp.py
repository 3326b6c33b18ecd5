"""Each half with another vendor's other half, and with its own after a restart."""

import signal
import struct
from collections import Counter

import pfcp
from helpers import eventually
from lab import gtp2
from lab.epc import PGW, Bearer, Pdn
from lab.epc_peers import ping
from lab.gtp2 import End, Type
from pfcp import ASSOCIATE, DELETE, ESTABLISH, FORWARD, MODIFY, every, far, get, pdr
from sgw_lab import OTHERS, PLAIN_U, QUICK, SGW_C, STRANGER, counted, example

HEARTBEATS = "heartbeat_interval = 1"


def control_plane(site, *upfs, sgw=HEARTBEATS):
    text = example("sgw-c").split("[[sgw.upf]]")[0] + "\n[[sgw.upf]]\n".join([sgw, *upfs])
    return site.start(site.sized(QUICK + text), "sgw-c")


def states(node):
    return [row["state"] for row in node.show("sgw user-planes")]


def test_user_plane_serves_another_vendors_control_plane(site):
    node, peer = site.half("sgw-u"), pfcp.Peer(OTHERS[1])
    enodeb, pgw = site.enodebs[0], site.pgw.user

    def establish(seid, *rules, cause=1):
        return peer.ask(PLAIN_U, ESTABLISH, 0, peer.node_id(), pfcp.f_seid(seid, peer.address),
                        *rules, cause=cause)

    def created(response):
        return [pfcp.end_in(get(each, pfcp.F_TEID))
                for each in every(response.ies, pfcp.CREATED_PDR)]

    def counts():
        shown = node.show("sgw-user-plane")
        return shown["sessions"], shown["tunnels"]

    end = pgw.new_end()
    establish(1, pdr(1), far(1, FORWARD, end), cause=72)
    peer.ask(PLAIN_U, ASSOCIATE, 0, peer.node_id(), peer.stamp_ie())
    # Outer Header Removal is 0, 6 or absent. The fourth has a TEID of the control plane's choice.
    named = End(PLAIN_U, 0x12345678)
    response = establish(1, pdr(1, (pfcp.REMOVAL, b"\0")), pdr(2, (pfcp.REMOVAL, b"\6"), far=1),
                         pdr(3, far=1), pdr(4, own=named, far=1), far(1, FORWARD, end),
                         (6, [(81, bytes(4)), (62, b"\2"), (37, bytes(3))]))
    for own in [*created(response), named]:
        enodeb.send(own, ping(own.teid))
        pgw.expect(end, ping(own.teid))
    seid = pfcp.seid_in(response)
    assert response.seid == 1 and counts() == (1, 4) and counted(node, "pfcp_rules_ignored") == 1

    # A request that fails changes nothing.
    establish(2, pdr(1, own=named), far(1, pfcp.DROP), cause=71)
    assert get(establish(2, pdr(1), cause=66).ies, 40) == struct.pack("!H", pfcp.CREATE_FAR)
    for rules, failed in [([pdr(5, far=9)], "000005"),
                          ([far(1, FORWARD, End(STRANGER, 1), update=True)], "0100000001")]:
        refusal = peer.ask(PLAIN_U, MODIFY, seid, far(1, pfcp.DROP, update=True), *rules, cause=73)
        assert get(refusal.ies, 114).hex() == failed
    peer.ask(PLAIN_U, DELETE, seid ^ 1 << 40, cause=65)
    enodeb.send(named, ping(1))
    pgw.expect(end, ping(1))
    assert counts() == (1, 4)

    peer.ask(PLAIN_U, MODIFY, seid, far(1, pfcp.BUFFER | pfcp.NOTIFY, update=True))
    enodeb.send(named, ping(2))
    report = peer.expect(pfcp.REPORT)
    assert (report.seid, get(report.ies, 83, pfcp.PDR_ID)) == (1, b"\0\4")
    peer.answer(report, seid, (pfcp.CAUSE, b"\1"))
    peer.ask(PLAIN_U, MODIFY, seid, far(1, FORWARD, update=True))
    pgw.expect(end, ping(2))

    # The same time stamp shows that it has only lost the association.
    peer.ask(PLAIN_U, ASSOCIATE, 0, peer.node_id(), peer.stamp_ie())
    assert counts() == (1, 4)
    peer.socket.sendto(bytes.fromhex("4001000400000100"), (PLAIN_U, pfcp.PORT))
    peer.expect(11)
    peer.stamp += 1
    peer.ask(PLAIN_U, pfcp.HEARTBEAT, 0, peer.stamp_ie(), cause=None)
    assert counts() == (0, 0)
    peer.ask(PLAIN_U, ASSOCIATE, 0, peer.node_id(), peer.stamp_ie())
    establish(3, pdr(1), far(1, pfcp.DROP))
    peer.ask(PLAIN_U, pfcp.RELEASE, 0, peer.node_id())
    assert counts() == (0, 0) and node.show("sgw-user-plane")["associations"] == []


def test_user_planes_are_chosen_by_weight_apn_and_health(site):
    light, heavy, voice = map(pfcp.PlainUserPlane, OTHERS[1:])
    node = control_plane(site, f'address = "{light.address}"\napns = "internet"',
                         f'address = "{heavy.address}"\nweight = 3\napns = ["inter*"]',
                         f'address = "{voice.address}"\napns = "IMS"')
    eventually(lambda: states(node) == ["up"] * 3)

    def chosen(count, apn="internet"):
        pdns = [site.new_ue(SGW_C).open(apn) for _ in range(count)]
        return Counter(pdn.bearers[5].sgw.address for pdn in pdns)

    assert chosen(8) == {light.address: 2, heavy.address: 6}
    assert chosen(2, "ims.mnc001.mcc001.gprs") == {voice.address: 2}
    ue = site.new_ue(SGW_C)
    ue.mme.ask(SGW_C, ue.create_request(Pdn("other", End(PGW, 0), {5: Bearer()})), 78)

    # One that refuses is passed over at once, and one that is silent is no longer asked.
    heavy.handlers[ESTABLISH] = lambda request: heavy.answer(request, 0, (pfcp.CAUSE, bytes([75])))
    assert chosen(4) == {light.address: 4}
    heavy.handlers = dict.fromkeys(heavy.handlers, lambda _: None)
    eventually(lambda: states(node) == ["up", "down", "up"])
    assert chosen(4) == {light.address: 4}
    node.config.write_text(node.config.read_text().replace('apns = "internet"', "weight = 0"))
    node.ask("reload")
    ue.mme.ask(SGW_C, ue.create_request(Pdn("internet", End(PGW, 0), {5: Bearer()})), 73)
    assert len(light.sessions) == 10


def test_user_plane_that_forgets_the_association_gets_it_and_its_sessions_again(site):
    plane = pfcp.PlainUserPlane(OTHERS[1])
    node = control_plane(site, f'address = "{plane.address}"', sgw="")
    first, second = site.attach(SGW_C), site.attach(SGW_C)
    site.add_bearer(first, first.pdns[0], 6)
    site.delete_by_command(first, first.pdns[0], 6)
    assert [kind for kind, _ in plane.requests[-1].ies] == [pfcp.REMOVE_PDR, pfcp.REMOVE_FAR] * 2
    plane.associated, plane.requests = False, []
    first.connect()
    eventually(lambda: len(plane.sessions) == 2)
    restored = [request.ies for request in plane.requests if request.type == ESTABLISH]
    assert plane.associations == 2 and [get(ies, 186) for ies in restored] == [b"\1"] * 2
    assert {pfcp.end_in(get(ies, pfcp.CREATE_PDR, pfcp.PDI, pfcp.F_TEID)) for ies in restored} == {
        ue.pdns[0].bearers[5].sgw for ue in (first, second)}
    second.ask(Type.DELETE_SESSION_REQUEST, gtp2.ebi(5))
    assert len(plane.sessions) == 1 and counted(node, "sgw_sessions_restored") == 2

    # One that keeps its sessions, and does not say so, is only asked for them.
    plane.keeps, plane.requests = True, []
    node.stop(signal.SIGKILL)
    site.start(node.config.read_text(), "sgw-c").wait_until_restored()
    assert [(request.type, request.ies) for request in plane.requests] == [(MODIFY, [])]


def test_either_half_restarts_and_no_peer_notices(site):
    plane = site.half("sgw-u")
    node = control_plane(site, f'address = "{PLAIN_U}"')
    ues = [site.attach(SGW_C) for _ in range(3)]
    for name in ("sgw-c", "sgw-u", "sgw-c"):
        if name == "sgw-c":
            node.stop(signal.SIGKILL)
            assert site.exchange_data(ues[0]) == 1
            node = site.start(node.config.read_text(), name)
            node.wait_until_restored()
            assert counted(node, "sgw_sessions_restored") == 0
        else:
            plane.stop(signal.SIGKILL)
            plane = site.half(name)
            # No Error Indication may come of it, which would have the eNodeB drop the bearer.
            ues[0].enodeb.send(End(PLAIN_U, ues[0].pdns[0].bearers[5].sgw.teid ^ 1 << 31), ping(1))
            eventually(lambda: counted(node, "sgw_sessions_restored") == 3)
        assert [site.exchange_data(ue) for ue in ues] == [1, 1, 1]
        ues[1].ask(Type.RELEASE_ACCESS_BEARERS_REQUEST)
        ues[1].connect()
    assert plane.show("sgw-user-plane")["sessions"] == 3


def test_restarted_user_plane_gives_out_no_teid_that_is_still_to_be_restored(site):
    peer = pfcp.Peer(OTHERS[1])

    def teids_of_a_run():
        node = site.start("capacity = { sgw_sessions = 64, sgw_tunnels = 64 }\n" + example("sgw-u"),
                          "sgw-u")
        peer.ask(PLAIN_U, ASSOCIATE, 0, peer.node_id(), peer.stamp_ie())
        responses = [
            peer.ask(PLAIN_U, ESTABLISH, 0, peer.node_id(), pfcp.f_seid(seid, peer.address), pdr(1),
                     far(1, pfcp.DROP)) for seid in range(1, 9)]
        places = {pfcp.end_in(get(each.ies, pfcp.CREATED_PDR, pfcp.F_TEID)).teid % 64
                  for each in responses}
        node.stop(signal.SIGKILL)
        return places

    runs = [teids_of_a_run() for _ in range(2)]
    assert len(runs[0] | runs[1]) == 16
