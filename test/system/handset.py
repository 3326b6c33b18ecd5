"""A mobile that a test steers frame by frame. It has a real one's LLC, and nothing of the
product's."""

import struct
from collections import Counter, defaultdict

import gb
import nas
import usim
from helpers import eventually
from lab import milenage
from nas import Gmm, Sm

XID, SABM, DM, NULL = 0xFB, 0xF7, 0xF1, 0xE0


class Handset:
    def __init__(self, bss, number=1, bvci=10, offers=nas.ALL_CIPHERS):
        self.bss, self.bvci, self.offers = bss, bvci, offers
        self.imsi = f"00101{number:010}"
        self.tlli = gb.random_tlli(number)
        self.old_tlli = self.ptmsi = self.signature = self.area = self.vector = None
        self.key_sequence, self.algorithm, self.iov, self.key = 7, 0, 0, None
        self.sqns = {}
        self.sent, self.seen = Counter(), defaultdict(set)
        self.resets = self.number = 0
        self.messages, self.unnumbered, self.segments = [], [], []

    def use(self, tlli):
        if tlli != self.tlli:
            self.old_tlli, self.tlli = self.tlli, tlli

    def send_frame(self, frame):
        self.bss.send(self.bvci, gb.uplink(self.tlli, self.bss.cells[self.bvci], frame))

    def ciphered(self, frame, count):
        return frame[:3] + usim.gea(self.algorithm, self.key, self.iov, frame[0] & 15, count,
                                    frame[0] >> 6, frame[3:])

    def frame(self, information, sapi=1, clear=False):
        count = self.sent[sapi]
        self.sent[sapi] += 1
        clear = clear or not self.algorithm or (sapi == 1 and information[:1] == b"\x08"
                                                and information[1] in nas.CLEAR)
        frame = gb.llc(information, sapi, sequence=count, ciphered=not clear)
        return frame if clear else self.ciphered(frame, count)

    def send(self, information=b"", **options):
        self.send_frame(self.frame(information, **options))

    def send_unnumbered(self, sapi, control, information=b""):
        self.send_frame(gb.with_fcs(bytes([sapi, control]) + information))

    def listen(self, until=lambda: False):
        """Takes the frames that have come for it in its cell, one at a time."""
        for entry in self.bss.inbox[:]:
            bvci, pdu = entry
            if (not until() and bvci == self.bvci and pdu[0] == gb.DL_UNITDATA
                    and gb.mobile_of(pdu) in (self.tlli, self.old_tlli)):
                self.bss.inbox.remove(entry)
                self.last_pdu = pdu
                self.take(gb.value(pdu, gb.LLC))
        return until()

    def take(self, frame):
        sapi = frame[0] & 15
        if frame[1] >> 5 == 7:
            assert frame == gb.with_fcs(frame[:-3])
            if frame[:3] != bytes([0x41, XID, 0x30]):
                return self.unnumbered.append(frame[:-3])
            self.resets, self.iov = self.resets + 1, int.from_bytes(frame[5:9], "big")
            self.sent.clear()
            self.seen.clear()
            return self.send_unnumbered(0x41, XID)
        latest = max(self.seen[sapi], default=0)
        count = latest - 32 + ((int.from_bytes(frame[1:3], "big") >> 2) - latest + 32) % 512
        count += 512 * (count < 0)
        must_cipher = self.algorithm and not (sapi == 1 and frame[3] == 8 and frame[4] in nas.CLEAR)
        assert frame[2] & 2 or not must_cipher
        sent, frame = frame, self.ciphered(frame, count) if frame[2] & 2 else frame
        assert frame == gb.with_fcs(frame[:-3])
        if frame[2] & 2:
            self.bss.deciphered[sent] = gb.llc(frame[3:-3], sapi, True, count)
        if count not in self.seen[sapi]:
            self.seen[sapi].add(count)
            (self.messages if sapi == 1 else self.segments).append(frame[3:-3])

    def next_of(self, queue):
        eventually(lambda: self.listen(lambda: queue))
        return queue.pop(0)

    def expect(self, kind):
        message = self.next_of(self.messages)
        assert message[1] == kind, message.hex()
        return message

    def heard(self):
        """All that has come for it, once the node has nothing more in hand."""
        self.bss.flush()
        self.listen()
        return self.messages + self.unnumbered + self.segments

    def ask(self, message, kind):
        self.send(message)
        return self.expect(kind)

    def identify(self):
        assert self.expect(Gmm.IDENTITY_REQUEST)[2] == 1
        self.send(nas.gmm(Gmm.IDENTITY_RESPONSE, nas.lv(nas.imsi(self.imsi))))

    def authenticate(self, challenge=None, k=milenage.K, as_sim=False):
        """Answers one challenge. Returns False if its sequence number was stale."""
        challenge = challenge or self.expect(Gmm.CHALLENGE)
        ies = nas.optional(challenge[4:])
        self.vector, self.autn = milenage.Milenage(ies[0x21], k), ies.get(0x28)
        result = self.vector.sres
        if self.autn and not as_sim:
            sqn = self.vector.sqn_in(self.autn)
            assert self.autn == self.vector.autn(sqn, self.autn[6:8])
            if sqn <= self.sqns.get(sqn % 32, -1):
                self.send(nas.gmm(Gmm.CHALLENGE_FAILURE, b"\x15\x30",
                                  nas.lv(self.vector.auts(max(self.sqns.values())))))
                return False
            self.sqns[sqn % 32], result = sqn, self.vector.res
        self.key_sequence, self.algorithm = ies[0x80], challenge[2] & 7
        self.key = usim.cipher_key(self.algorithm, self.vector)
        self.send(nas.gmm(Gmm.CHALLENGE_RESPONSE, bytes([challenge[3] >> 4, 0x22]), result[:4],
                          b"\x29" + nas.lv(result[4:]) if result[4:] else b""))
        return True

    def accepted(self, kind, complete=True):
        """Answers what leads up to an accept, and takes its identities."""
        while (message := self.next_of(self.messages))[1] == Gmm.CHALLENGE:
            self.authenticate(message)
        assert message[1] == kind, message.hex()
        accept = nas.read_accept(message)
        self.ptmsi = accept.ptmsi or self.ptmsi
        self.area, self.signature = accept.area, accept.signature
        self.use(self.ptmsi)
        if accept.ptmsi and complete:
            self.send(nas.gmm(kind + 1))
            self.bss.flush()
        return accept

    def request_attach(self, **options):
        self.send(nas.attach_request(nas.imsi(self.imsi), offers=self.offers, **options))

    def attach(self, complete=True, **options):
        self.request_attach(**options)
        return self.accepted(Gmm.ATTACH_ACCEPT, complete)

    def request_update(self, bvci=None, bss=None, **options):
        self.bss, self.bvci = bss or self.bss, bvci or self.bvci
        if self.bss.cells[self.bvci][:6] != self.area:
            self.use(self.ptmsi & ~0x40000000)
        self.send(nas.rau_request(**{"old_area": self.area, "signature": self.signature,
                                     "key": self.key_sequence, **options}))

    def update(self, bvci=None, bss=None, complete=True, **options):
        self.request_update(bvci, bss, **options)
        return self.accepted(Gmm.RAU_ACCEPT, complete)

    def activate(self, *arguments, **options):
        return nas.read_activation(self.ask(nas.activate_request(*arguments, **options),
                                            Sm.ACTIVATE_ACCEPT))

    def frames_of(self, packet, nsapi=5, sapi=3, room=496):
        parts = [packet[at:at + room] for at in range(0, len(packet), room)]
        self.number += 1
        return [self.frame(bytes([0x20 | (index == 0) << 6 | (index + 1 < len(parts)) << 4 | nsapi])
                           + bytes(index == 0) + struct.pack("!H", index << 12 | self.number % 4096)
                           + part, sapi) for index, part in enumerate(parts)]

    def send_packet(self, packet, **options):
        for frame in self.frames_of(packet, **options):
            self.send_frame(frame)

    def packet(self, nsapi=5):
        """The next one. `sizes` then has those of its segments."""
        whole, self.sizes = b"", []
        while True:
            segment, index = self.next_of(self.segments), len(self.sizes)
            header = 3 if index else 4
            assert segment[0] & 0xEF == 0x20 | (index == 0) << 6 | nsapi
            assert segment[header - 2] >> 4 == index
            whole += segment[header:]
            self.sizes.append(len(segment))
            if not segment[0] & 0x10:
                return whole
