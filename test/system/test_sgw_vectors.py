"""Open5GS's requests, with addresses and TEIDs fitted, get answers like those that it gave."""

import pfcp
import pytest
from lab import gtp2
from lab.epc import PGW
from lab.epc_peers import ping
from lab.gtp2 import End, Ie, Ies
from sgw_lab import OTHERS, PLAIN_U, SGW, held
from tshark import fields


def messages(capture, where):
    return {int(number): bytes.fromhex(payload) for number, payload in
            fields(capture, "frame.number", "udp.payload", where=where)}


def fitted(ies, ends):
    """With the F-TEIDs of the interface types in `ends` replaced."""
    def fit(ie):
        if ie.type == gtp2.CONTEXT:
            return ie._replace(value=fitted(Ies.decode(ie.value), ends).encode())
        kind = ie.value[0] & 0x3F if ie.type == gtp2.F_TEID else None
        return gtp2.f_teid(ie.instance, kind, ends[kind]) if kind in ends else ie
    return Ies(map(fit, ies))


def outline(ies):
    """Of an F-TEID only the interface type counts, and of a cause only its value."""
    def of(ie):
        if ie.type == gtp2.CONTEXT:
            return frozenset(outline(Ies.decode(ie.value)))
        return {gtp2.F_TEID: ie.value[0] & 0x3F, gtp2.CAUSE: ie.value[0]}.get(ie.type, ie.value)
    return {(ie.type, ie.instance, of(ie)) for ie in ies if ie.type != gtp2.RECOVERY}


@pytest.fixture
def session(site, vectors):
    """Plays the capture's Create Session and Modify Bearer, and compares all that comes of them."""
    node = site.gateway()
    recorded = {number: gtp2.decode(data) for number, data in
                messages(vectors / "s11_s5_sxa_open5gs_2022.pcap", "gtpv2").items()}
    mme, pgw, enodeb = site.mmes[0], site.pgw, site.enodebs[0]
    pgw.handlers.clear()
    ends = {10: End(mme.address, 1), 7: End(PGW, 0), 5: End(PGW, 2), 0: End(enodeb.address, 1)}

    mme.send(SGW, gtp2.message(32, 0, *fitted(recorded[10].ies, ends)))
    request = pgw.expect(32)
    assert outline(request.ies) == outline(recorded[13].ies)
    ends[7] = End(PGW, 1)
    pgw.answer(request, request.ies.end().teid, *fitted(recorded[14].ies, ends))
    response = mme.expect(33)
    assert outline(response.ies) == outline(recorded[17].ies) and response.teid == recorded[17].teid

    s11 = response.ies.end().teid
    modified = mme.ask(SGW, gtp2.message(34, s11, *fitted(recorded[18].ies, ends)))
    # Open5GS gives the eNodeB's own F-TEID back, where TS 29.274 7.2.8 has the gateway's.
    assert outline(modified.ies) == outline(
        ie if ie.type != gtp2.CONTEXT else gtp2.context(*(
            gtp2.f_teid(0, 1, ends[0]) if each.type == gtp2.F_TEID else each
            for each in Ies.decode(ie.value))) for ie in recorded[21].ies)
    enodeb.send(response.ies.contexts()[0].end(), ping(1))
    pgw.user.expect(ends[5], ping(1))
    pgw.user.send(request.ies.contexts()[0].end(2), ping(2))
    enodeb.expect(ends[0], ping(2))
    return node, recorded, ends, s11, request.ies.end().teid


def test_control_plane_answers_a_session_as_open5gs_did(site, session):
    node, recorded, _, s11, s5 = session
    site.mmes[0].send(SGW, gtp2.message(36, s11, *recorded[26].ies))
    request = site.pgw.expect(36)
    # It also passes on the Operation Indication, which is for S11 alone. flexgsn names itself.
    assert outline(request.ies) ^ outline(recorded[27].ies) == {
        (gtp2.INDICATION, 0, recorded[27].ies.get(gtp2.INDICATION)), (gtp2.F_TEID, 0, 6)}
    site.pgw.answer(request, s5, *recorded[28].ies)
    assert outline(site.mmes[0].expect(37).ies) == outline(recorded[31].ies)
    assert held(node) == (0, 0, 0)


def test_control_plane_passes_bearer_procedures_on_as_open5gs_did(site, session, vectors):
    _, _, ends, s11, s5 = session
    recorded = [gtp2.decode(data) for data in
                messages(vectors / "s11_s5_bearers_open5gs.pcap", "gtpv2").values()]
    assert len(recorded) == 36

    def linked(message):
        return [gtp2.ebi(5) if (ie.type, ie.instance) == (gtp2.EBI, 0) else ie
                for ie in message.ies]

    for asked, passed, answered, returned in zip(*[iter(recorded)] * 4):
        site.pgw.send(SGW, gtp2.message(asked.type, s5, *fitted(linked(asked), ends)))
        request = site.mmes[0].expect(asked.type)
        if asked.type == 95:
            # TS 29.274 7.2.3 also gives the MME the PGW's F-TEID, which a relocation needs.
            offered = request.ies.contexts()[0]
            offered.remove(Ie(gtp2.F_TEID, offered.get(gtp2.F_TEID, 1), 1))
            request.ies[-1], ends[1] = gtp2.context(*offered), offered.end()
        assert outline(request.ies) == outline(linked(passed))
        site.mmes[0].answer(request, s11, *fitted(answered.ies, ends))
        assert outline(site.pgw.expect(returned.type).ies) == outline(returned.ies)


def test_user_plane_answers_as_open5gs_did(site, vectors):
    node, peer = site.half("sgw-u"), pfcp.Peer(OTHERS[1])
    recorded = {number: pfcp.decode(data) for number, data in
                messages(vectors / "s11_s5_sxa_open5gs_2022.pcap", "pfcp").items()}
    enodeb, pgw = site.enodebs[0], site.pgw.user
    addresses = {"127.0.0.3": peer.address, "127.0.0.7": PGW, "127.0.1.1": enodeb.address}

    def shape(ies):
        return [(kind, shape(value) if isinstance(value, list)
                 else value if kind in (pfcp.CAUSE, pfcp.PDR_ID) else None) for kind, value in ies]

    def play(asked, answered, seid=0):
        data = pfcp.pack(recorded[asked].ies)
        for theirs, ours in addresses.items():
            data = data.replace(pfcp.packed(theirs), pfcp.packed(ours))
        response = peer.ask(PLAIN_U, recorded[asked].type, seid, *pfcp.unpack(data), cause=None)
        assert (response.seid, shape(response.ies)) == (recorded[answered].seid,
                                                        shape(recorded[answered].ies))
        return response

    play(2, 3)
    play(6, 7)
    established = play(11, 12)
    down, up = (pfcp.end_in(pfcp.get(each, pfcp.F_TEID))
                for each in pfcp.every(established.ies, pfcp.CREATED_PDR))
    play(15, 16, pfcp.seid_in(established))
    play(19, 20, pfcp.seid_in(established))
    enodeb.send(up, ping(1))
    pgw.expect(End(PGW, 2), ping(1))
    pgw.send(down, ping(2))
    enodeb.expect(End(enodeb.address, 1), ping(2))
    play(29, 30, pfcp.seid_in(established))
    assert node.show("sgw-user-plane")["tunnels"] == 0
