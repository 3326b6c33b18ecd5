"""One member's procedures on Gs (TS 29.018), between a handset on Gb and made-up MSCs."""

import bssap
import gb
import nas
from bssap import IMSI_ATTACH, NORMAL_UPDATE, Gs
from gs_lab import GMM_CAUSE, MS_IDENTITY, PERIODIC, WITH_IMSI_ATTACH, Phone, is_combined
from helpers import eventually, nonzero
from nas import Gmm
from sgsn_lab import CELLS, events, shown, signalled
from tshark import assert_sigtran_sound, fields

SGSN = bssap.number("4912300101")
LAI = gb.area(1, 1)[:5]
GPRS_ONLY, IMSI_ONLY, BOTH = 1, 2, 3
GLOBAL_CN_ID = 0x53


def associations(node):
    return [row["associations"] for row in node.show("mscs")]


def register(phone, vlr, act):
    """`act` must lead to a location update with a new TMSI. Returns the request."""
    accept = act()
    request = vlr.expect(Gs.UPDATE_REQUEST)
    assert accept.ies[MS_IDENTITY] == nas.tmsi(vlr.tmsi_for(phone.identity))
    assert vlr.expect(Gs.TMSI_COMPLETE) == {"imsi": phone.identity, "cell": CELLS[phone.bvci]}
    return request


def check_updates(node, phone, vlr):
    assert register(phone, vlr, phone.attach) == {
        "imsi": phone.identity, "sgsn": SGSN, "update_type": IMSI_ATTACH, "cell": CELLS[10],
        "classmark": b"\x30", "lai": LAI, "tmsi_status": b"\0"}
    assert shown(node, phone)["msc"] == "msc-1"
    assert is_combined(phone.update(11))
    assert not is_combined(phone.update(kind=PERIODIC))
    assert vlr.rest() == []
    request = register(phone, vlr, lambda: phone.update(12))
    assert (request["update_type"], request["cell"], request["lai"]) == (
        NORMAL_UPDATE, CELLS[12], LAI) and "tmsi_status" not in request

    # Until the mobile has confirmed its TMSI, it may not have got it.
    phone.update(10, complete=False)
    assert vlr.rest() == [Gs.UPDATE_REQUEST]
    register(phone, vlr, phone.update)

    # After its reset, even a periodic update goes to the VLR, but only the first.
    vlr.send(Gs.RESET, vlr=vlr.number)
    assert vlr.expect(Gs.RESET_ACK) == {"sgsn": SGSN}
    register(phone, vlr, lambda: phone.update(kind=PERIODIC))
    phone.update(kind=PERIODIC)
    assert vlr.rest() == [] and associations(node) == [1, 0, 0]


def check_paging(phone, vlr):
    def page(imsi, **ies):
        vlr.send(Gs.PAGING_REQUEST, imsi=imsi, vlr=vlr.number, **ies)
        assert vlr.rest() == []
        return eventually(lambda: signalled(phone.bss, gb.PAGING_CS))[0]

    tmsi = phone.tmsi.to_bytes(4, "big")
    by_imsi = page(phone.identity, lai=LAI)
    assert gb.value(by_imsi, GLOBAL_CN_ID) == LAI[:3] + bytes([0, 101])
    assert gb.value(by_imsi, 0x0D) == phone.identity
    assert gb.value(page(phone.identity, tmsi=tmsi, lai=LAI, channel=b"\1"), 0x20) == tmsi
    own = LAI[:3] + b"\x0f\xff"
    assert gb.value(page(phone.identity, cn_id=own), GLOBAL_CN_ID) == own
    # So soon after its start, it pages one that it does not know, where it has cells.
    stranger = nas.imsi("001010000000099")
    assert gb.value(page(stranger, lai=LAI), 0x0D) == stranger
    vlr.send(Gs.PAGING_REQUEST, imsi=stranger, vlr=vlr.number, lai=gb.area(9, 9)[:5])
    assert vlr.expect(Gs.PAGING_REJECT) == {"imsi": stranger, "cause": b"\3"}


def check_questions(phone, vlr):
    vlr.send(Gs.ALERT_REQUEST, imsi=phone.identity)
    assert vlr.expect(Gs.ALERT_ACK) == {"imsi": phone.identity}
    for _ in range(2):
        phone.update(kind=PERIODIC)
    assert vlr.rest() == [Gs.ACTIVITY]
    ready = {"imsi": phone.identity, "state": b"\5"}
    for wanted, answer in {7: ready | {"ptmsi": phone.ptmsi.to_bytes(4, "big")},
                           8: ready | {"cell": CELLS[10], "age": bytes(2)},
                           77: ready | {"state": b"\x08"}}.items():
        vlr.send(Gs.INFORMATION_REQUEST, imsi=phone.identity, requested=bytes([wanted]))
        assert vlr.expect(Gs.INFORMATION_RESPONSE) == answer


def check_faults(phone, vlr):
    for faulty, cause in {
            bytes([0x77, 1, 2]): 12,
            bssap.message(Gs.ALERT_ACK, imsi=phone.identity): 12,
            bssap.message(Gs.PAGING_REQUEST, imsi=phone.identity): 8,
            bssap.message(Gs.ALERT_REQUEST, imsi=b"\x19"): 9,
            bssap.message(Gs.RESET, sgsn=SGSN): 10,
            bssap.message(Gs.UPDATE_ACCEPT, imsi=nas.imsi("001010000000098"), lai=LAI): 7}.items():
        vlr.point.send(faulty)
        status = vlr.expect(Gs.STATUS)
        assert (status["cause"][0], status["erroneous"]) == (cause, faulty)
    vlr.send(Gs.STATUS, cause=b"\x0c")
    assert vlr.rest() == []


def check_detaches(node, phone, vlr):
    expected = {"imsi": phone.identity, "sgsn": SGSN, "cell": CELLS[10]}
    phone.detach(IMSI_ONLY)
    assert vlr.expect(Gs.IMSI_DETACH) == expected | {"imsi_detach": b"\1"}
    vlr.send(Gs.PAGING_REQUEST, imsi=phone.identity, vlr=vlr.number)
    assert vlr.expect(Gs.PAGING_REJECT)["cause"] == b"\4"
    request = register(phone, vlr, lambda: phone.update(kind=WITH_IMSI_ATTACH))
    assert request["update_type"] == IMSI_ATTACH
    phone.detach(GPRS_ONLY)
    assert vlr.expect(Gs.GPRS_DETACH) == expected | {"gprs_detach": b"\2"}

    phone = Phone(phone.bss, 2)
    register(phone, vlr, phone.attach)
    assert not is_combined(phone.update(kind=0))
    assert vlr.rest() == [] and associations(node) == [0, 0, 0]
    register(phone, vlr, phone.update)
    phone.detach(BOTH)
    assert vlr.expect(Gs.IMSI_DETACH)["imsi_detach"] == b"\2"


def check_failures(node, bss, vlr):
    lost = Phone(bss, 3)
    register(lost, vlr, lost.attach)
    node.config.write_text(node.config.read_text() + "t6_1 = 2\nt9 = 1\nretries = 1\n")
    node.ask("reload")
    vlr.ignored = {Gs.UPDATE_REQUEST, Gs.IMSI_DETACH}
    lost.detach(IMSI_ONLY)
    assert vlr.expect(Gs.IMSI_DETACH) == vlr.expect(Gs.IMSI_DETACH)

    def refused(answer):
        lost.request_update(kind=WITH_IMSI_ATTACH)
        answer(vlr.expect(Gs.UPDATE_REQUEST))
        accept = lost.accepted(Gmm.RAU_ACCEPT)
        assert not is_combined(accept) and associations(node) == [0, 0, 0]
        return accept.ies[GMM_CAUSE][0]

    assert refused(lambda request: vlr.send(
        Gs.UPDATE_REJECT, imsi=request["imsi"], reject_cause=b"\2")) == 2
    assert refused(lambda request: vlr.send(
        Gs.STATUS, cause=b"\x09", erroneous=bssap.message(Gs.UPDATE_REQUEST, **request))) == 17
    # An accept for another location area is not the answer.
    assert refused(lambda request: vlr.accept(request | {"cell": CELLS[12]})) == 16
    assert vlr.rest() == []


def test_a_member_registers_pages_and_detaches_for_an_msc(core, circuit):
    node = circuit.member()
    phone, vlr = Phone(core.bss()), circuit.vlrs[1][1]
    check_updates(node, phone, vlr)
    check_paging(phone, vlr)
    check_questions(phone, vlr)
    check_faults(phone, vlr)
    check_detaches(node, phone, vlr)
    check_failures(node, phone.bss, vlr)

    assert events(node).items() >= {
        "location_updates_accepted": 9, "location_updates_failed": 3, "cs_pagings": 4,
        "cs_pagings_rejected": 2, "vlr_resets": 1}.items()
    assert nonzero(node.show("counters")["drops"]).items() >= {
        "bssap_malformed": 6, "bssap_unexpected": 2}.items()
    capture = circuit.capture()
    assert_sigtran_sound(capture, "127.0.0.11")
    rows = fields(capture, "bssap_plus.msg_type", "_ws.expert.message", "e212.imsi",
                  "bssap.sgsn_number", "bssap.gprs_loc_upd_type",
                  where="ip.src == 127.0.0.11 && bssap_plus.msg_type")
    assert {int(kind) for row in rows for kind in row[0].split(",")} == {
        2, 9, 12, 14, 15, 16, 17, 19, 21, 22, 24, 29}
    assert {row[1] for row in rows} == {""}
    assert ("9", "", phone.imsi, "4912300101", "1") in rows
