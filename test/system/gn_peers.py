"""A GGSN, another SGSN and an HLR on kernel sockets, with nothing of the product's."""

import select
import socket
import struct
import threading
from types import SimpleNamespace

import nas
from helpers import SGSN1, eventually
from lab import gtp, milenage
from lab.gtp import Ie1, u32
from lab.network import udp_socket

GGSN, OUTSIDER = "198.51.100.50", "198.51.100.60"
CREATE, UPDATE, DELETE, ERROR_INDICATION, RIM_RELAY, G_PDU = 16, 18, 20, 26, 70, 255
IDENTIFICATION, CONTEXT_REQUEST, CONTEXT_RESPONSE, CONTEXT_ACK = 48, 50, 51, 52
USER_PORT = 2152
ACCEPTED = (Ie1.CAUSE, b"\x80")
MM_CONTEXT = bytes.fromhex("f948") + bytes(8 + 28) + b"\0\0" + nas.lv(nas.ALL_CIPHERS) + b"\0\0"
QOS = nas.lv(b"\2" + nas.QOS)


def pdp_context(nsapi, own, ggsn=GGSN):
    return (bytes([nsapi, 3]) + QOS * 3 + bytes(6) + u32(own) + u32(1000 + own) + b"\1\xf1\x21"
            + nas.lv(bytes([10, 45, 0, own])) + nas.lv(gtp.packed(ggsn)) * 2
            + nas.lv(nas.apn("internet.mnc001.mcc001.gprs")) + bytes([8 | nsapi - 5, 0]))


class Listener:
    def __init__(self, *sockets):
        self.sockets, self.inbox, self.running = list(sockets), [], True
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def run(self):
        while self.running:
            for ready in select.select(self.sockets, [], [], 0.02)[0]:
                self.read(ready)

    def close(self):
        self.running = False
        self.thread.join()
        for each in self.sockets:
            each.close()

    def all_of(self, kind):
        return [each for each in self.inbox if each.type == kind]

    def expect(self, kind):
        found = eventually(lambda: self.all_of(kind))[0]
        self.inbox.remove(found)
        return found


class GtpPeer(Listener):
    """Answers Echo, and keeps all else. A message has its `source` and its `data`."""

    def __init__(self, address, port=gtp.PORT):
        self.address, self.restart_counter, self.ignored, self.sequence = address, 7, set(), 100
        super().__init__(udp_socket(address, port), udp_socket(address, USER_PORT))

    def read(self, ready):
        data, source = ready.recvfrom(65535)
        message = (SimpleNamespace(type=G_PDU, teid=int.from_bytes(data[4:8], "big"))
                   if data[1] == G_PDU else gtp.decode(data[:12] + data[16 if data[11] else 12:]))
        message.data, message.source = data, source[:2]
        if message.type not in self.ignored:
            self.serve(message)
        self.inbox.append(message)

    def serve(self, request):
        if request.type == gtp.ECHO_REQUEST:
            self.answer(request, self.recovery())

    def recovery(self):
        return Ie1.RECOVERY, bytes([self.restart_counter])

    def ends(self, count=1):
        return [(Ie1.GSN_ADDRESS, gtp.packed(self.address))] * count

    def send(self, kind, *ies, teid=0, sequence=None, to=(SGSN1, gtp.PORT)):
        self.sequence += sequence is None
        data = gtp.Message(1, kind, self.sequence if sequence is None else sequence,
                           sorted(ies, key=lambda ie: ie[0]), teid).encode()
        self.sockets[to[1] == USER_PORT].sendto(data, to)
        return data

    def ask(self, kind, *ies, **options):
        self.send(kind, *ies, **options)
        return self.expect(kind + 1)

    def answer(self, request, *ies, teid=None):
        teid = number(request, Ie1.TEID_CONTROL_PLANE) if teid is None else teid
        return self.send(request.type + 1, *ies, teid=teid, sequence=request.sequence,
                         to=request.source)

    def send_packet(self, teid, packet, to=SGSN1, flags=0x30, fields=b""):
        self.sockets[1].sendto(struct.pack("!BBHI", flags, G_PDU, len(fields + packet), teid)
                               + fields + packet, (to, USER_PORT))

    def packet(self):
        """The TEID and the content of the next G-PDU."""
        message = self.expect(G_PDU)
        assert message.data[:4] == struct.pack("!BBH", 0x30, G_PDU, len(message.data) - 8)
        return message.teid, message.data[8:]


def number(message, kind):
    return int.from_bytes(message.get(kind) or b"", "big")


class Ggsn(GtpPeer):
    def __init__(self, address=GGSN):
        self.cause, self.contexts, self.made = 128, {}, 0
        super().__init__(address)

    def serve(self, request):
        if request.type == ERROR_INDICATION:
            tunnel = request.source[0], number(request, Ie1.TEID_DATA)
            self.contexts = {own: each for own, each in self.contexts.items()
                             if (each.sgsn, each.user) != tunnel}
        if request.type not in (CREATE, UPDATE, DELETE):
            return super().serve(request)
        if self.cause >= 192 or request.type != CREATE and request.teid not in self.contexts:
            return self.answer(request, (Ie1.CAUSE, bytes([max(self.cause, 192)])))
        if request.type == DELETE:
            return self.answer(request, ACCEPTED, teid=self.contexts.pop(request.teid).control)
        self.made += request.type == CREATE
        own = request.teid or self.made
        self.contexts[own] = SimpleNamespace(
            own=own, control=number(request, Ie1.TEID_CONTROL_PLANE), sgsn=request.source[0],
            user=number(request, Ie1.TEID_DATA))
        ies = [(Ie1.CAUSE, bytes([self.cause])), self.recovery(), (Ie1.TEID_DATA, u32(own + 1000)),
               (Ie1.TEID_CONTROL_PLANE, u32(own)), (Ie1.CHARGING_ID, u32(own)), *self.ends(2),
               (Ie1.QOS, request[Ie1.QOS])]
        if request.type == CREATE:
            v4, v6 = bytes([10, 45, 0, own]), gtp.packed(f"2001:db8:45::{own}")
            kind = 0x21 if self.cause > 128 else request[Ie1.END_USER_ADDRESS][1]
            address = {0x21: v4, 0x57: v6, 0x8D: v4 + v6}[kind]
            ies += [(Ie1.REORDERING_REQUIRED, b"\xfe"),
                    (Ie1.END_USER_ADDRESS, bytes([0xF1, kind]) + address)]
        self.answer(request, *ies)

    def down(self, packet, own=1, **options):
        self.send_packet(self.contexts[own].user, packet, self.contexts[own].sgsn, **options)


def tlv(kind, value):
    return bytes([kind]) + nas.lv(value)


class Hlr(Listener):
    """Speaks GSUP. While `holding`, it keeps requests in `held` instead of answering."""
    UPDATE, AUTH, PURGE, INSERT, CANCEL = 4, 8, 12, 16, 28

    def __init__(self):
        self.holding, self.held, self.refusals, self.triplets, self.sqn = False, [], {}, False, 0
        self.stream, self.lock = b"", threading.Lock()
        super().__init__(socket.create_server(("127.0.0.1", 4222)))

    def frame(self, protocol, data):
        with self.lock:
            self.sockets[-1].sendall(struct.pack("!HB", len(data), protocol) + data)

    def send(self, kind, imsi, *ies):
        self.frame(0xEE, bytes([5, kind]) + tlv(1, gtp.bcd(imsi)) + b"".join(ies))

    def read(self, ready):
        if ready is self.sockets[0]:
            self.sockets.append(ready.accept()[0])
            return self.frame(0xFE, bytes.fromhex("0401080100"))
        more = ready.recv(65535)
        if not more:
            self.sockets.remove(ready)
            ready.close()
        self.stream += more
        while len(self.stream) >= (end := 3 + int.from_bytes(self.stream[:2], "big")):
            frame, self.stream = self.stream[2:end], self.stream[end:]
            if frame == b"\xfe\0":
                self.frame(0xFE, b"\1")
            if frame[0] == 0xEE:
                digits = frame[5:5 + frame[4]].hex()
                imsi = "".join(b + a for a, b in zip(digits[::2], digits[1::2])).rstrip("f")
                message = SimpleNamespace(type=frame[2], imsi=imsi, data=frame[2:])
                (self.held.append if self.holding else self.serve)(message)
                self.inbox.append(message)

    def serve(self, request):
        if request.type in self.refusals:
            self.send(request.type + 1, request.imsi, tlv(2, bytes([self.refusals[request.type]])))
        elif request.type == self.AUTH:
            self.sqn += 32
            rand = self.sqn.to_bytes(16, "big")
            made = milenage.Milenage(rand)
            parts = [(0x20, rand), (0x21, made.sres), (0x22, made.kc), (0x23, made.ik),
                     (0x24, made.ck), (0x25, made.autn(self.sqn)), (0x27, made.res)]
            self.send(self.AUTH + 2, request.imsi,
                      tlv(3, b"".join(tlv(*each) for each in parts[:3 if self.triplets else 7])))
        elif request.type == self.UPDATE:
            self.insert(request.imsi, "internet")
        elif request.type in (self.INSERT + 2, self.PURGE):
            self.send(self.PURGE + 2 if request.type == self.PURGE else self.UPDATE + 2,
                      request.imsi)

    def insert(self, imsi, apn):
        self.send(self.INSERT, imsi, tlv(8, nas.lv(gtp.bcd("4242"))), tlv(4, b""),
                  tlv(5, tlv(0x10, b"\1") + tlv(0x12, nas.apn(apn))))

    def release(self):
        self.holding = False
        while self.held:
            self.serve(self.held.pop(0))
