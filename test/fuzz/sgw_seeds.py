"""Seeds for fuzz_sgw and fuzz_pfcp."""

import struct

import pfcp
from lab.gtp2 import End, Ie, Ies, Message, apn, cause, context, ebi, f_teid, imsi, indication, qos

MME, PGW, CONTROL_PLANE, USER_PLANE, ENODEB, CLOCK, STORE = range(7)
LAST_TEID, LAST_SEID, LAST_SEQUENCE = 2**32 - 1, 2**64 - 1, 2**24 - 1
MME_END, PGW_END, ENODEB_END = End("10.0.0.10", 1), End("10.0.0.11", 2), End("10.0.0.14", 3)
STORED = ("01 00000011 08 00010100000000f1 00 01000000220a00000a 010700 01 00000033 05060109 00f110"
          "03696d73 01000000440a00000b 000000 01000000010a000002 00000001 0000000000000055 01"
          "05240000 01000001000a000002 01000000020a00000b 01000001010a000002 0000000000")


def gtp(sender, kind, *ies, teid=LAST_TEID, sequence=None, rider=None):
    answers = ies and ies[0].type == 2 and kind != 70
    sequence = sequence or (LAST_SEQUENCE if answers else kind)
    return sender, Message(kind, teid, Ies(ies), sequence, rider).encode()


def sx(sender, kind, *ies, seid=LAST_SEID):
    answers = any(each[0] == pfcp.CAUSE for each in ies)
    return sender, pfcp.encode(kind, seid, LAST_SEQUENCE if answers else kind, ies)


def create(*flags, name="internet", moves=False):
    ends = [f_teid(0, 0, ENODEB_END), f_teid(3, 5, PGW_END)] if moves else []
    return gtp(MME, 32, imsi("001010000000001"), Ie(82, b"\6"), *indication(*flags), apn(name),
               f_teid(0, 10, MME_END), f_teid(1, 7, PGW_END._replace(teid=2 * moves)),
               *(context(ebi(each), qos(), *ends) for each in (5, 6)[:1 + moves]), teid=0)


def sgw_seeds():
    accepted = [cause(), context(ebi(5), cause())]
    offer = [ebi(5), context(ebi(0), f_teid(1, 5, PGW_END), qos(2))]
    opened = [cause(), f_teid(1, 7, PGW_END), context(ebi(5), cause(), f_teid(2, 5, PGW_END))]
    modify = gtp(MME, 34, context(ebi(5), f_teid(0, 0, ENODEB_END)))
    attach = [create(), gtp(PGW, 33, *opened), modify]
    created = gtp(MME, 96, cause(), context(ebi(6), cause(), f_teid(0, 0, ENODEB_END)))
    data = (ENODEB, bytes.fromhex("34ff000dffffffff 000000 40 010000c0 01000000 45"))
    complaint = (ENODEB, bytes.fromhex("321a0010 00000000 00000000 1000000003 8500040a00000e"))
    node, stamp, done = (pfcp.NODE_ID, b"\0\n\0\0\x0c"), (pfcp.STAMP, bytes(4)), (pfcp.CAUSE, b"\1")
    chosen = [(pfcp.CREATED_PDR, [(pfcp.PDR_ID, bytes([0, each])),
                                  pfcp.f_teid(End("10.0.0.13", each))])
              for each in (1, 2)]
    rows = [
        attach + [data, gtp(MME, 170), data, gtp(MME, 177, cause()), gtp(MME, 70, cause(87)),
                  modify, complaint, gtp(MME, 36, ebi(5), *indication("operation")),
                  gtp(PGW, 37, cause())],
        attach + [gtp(PGW, 95, *offer), created, gtp(PGW, 97, context(ebi(6), qos())),
                  gtp(MME, 98, cause(), context(ebi(6), cause())),
                  gtp(MME, 66, context(ebi(6)), sequence=1 << 23),
                  gtp(PGW, 99, ebi(6, 1), sequence=LAST_SEQUENCE), gtp(MME, 100, cause()),
                  gtp(PGW, 99, ebi(5)), gtp(MME, 100, cause(88))],
        [create("piggybacking"),
         gtp(PGW, 33, *opened, rider=Message(95, 0, Ies(offer), 9)), created,
         gtp(MME, 68, ebi(5), Ie(100, b"\1"), sequence=1 << 23), gtp(PGW, 69, cause(89))],
        [create("operation", moves=True), gtp(PGW, 35, *accepted), (STORE, b""),
         gtp(MME, 34, f_teid(0, 10, MME_END._replace(teid=9)), Ie(3, b"\1"), context(ebi(5))),
         gtp(MME, 162, ebi(5)), gtp(PGW, 163, cause()), create(), (STORE, b""), (CLOCK, b"")],
        [create("5gs", moves=True), gtp(MME, 34, context(ebi(5)), context(ebi(6), instance=1)),
         gtp(PGW, 35, *accepted, Ie(3, b"\1")),
         gtp(MME, 166, context(ebi(5), f_teid(0, 19, ENODEB_END))),
         gtp(PGW, 97, context(ebi(5)), Ie(3, b"\2")), gtp(MME, 168),
         gtp(MME, 36, *indication("scope"))],
        [sx(USER_PLANE, 5, node, stamp, (pfcp.FEATURES, b"\x10\0")), create(name="far"),
         sx(USER_PLANE, 51, done, pfcp.f_seid(1, "10.0.0.13"), *chosen), gtp(PGW, 33, *opened),
         sx(USER_PLANE, 53, done), sx(USER_PLANE, 56, (83, [(pfcp.PDR_ID, b"\0\2")])), modify,
         sx(USER_PLANE, 53, (pfcp.CAUSE, bytes([65]))),
         sx(USER_PLANE, 1, (pfcp.STAMP, b"\0\0\0\1"))],
        [sx(CONTROL_PLANE, 5, node, stamp),
         sx(CONTROL_PLANE, 50, node, pfcp.f_seid(1, "10.0.0.12"), pfcp.pdr(1), pfcp.far(1, 12),
            pfcp.pdr(2, own=End("10.0.0.2", 0x10F), far=1),
            (127, [(131, b"\1"), (21, b"\x0d\1")]), seid=0),
         (ENODEB, bytes.fromhex("30ff00010000010f45")), sx(CONTROL_PLANE, 57, done, (50, b"\1")),
         sx(CONTROL_PLANE, 52, pfcp.far(1, 2, ENODEB_END, update=True), (130, [(131, b"\1")]),
            (pfcp.REMOVE_PDR, [(pfcp.PDR_ID, b"\0\1")])), complaint, sx(CONTROL_PLANE, 54)]]
    return {"sgw": [b"".join(struct.pack("!BH", sender, len(each)) + each for sender, each in row)
                    for row in rows],
            "pfcp": [each for row in rows for _, each in row] + [bytes.fromhex(STORED)]}
