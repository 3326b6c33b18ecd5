"""PFCP for tests that play the other half. An IE is (type, value); a group's value is a list."""

import ipaddress
import itertools
import queue
import struct
import threading
from collections import namedtuple

from lab import network
from lab.gtp2 import End

PORT = 8805
HEARTBEAT, ASSOCIATE, RELEASE, ESTABLISH, MODIFY, DELETE, REPORT = 1, 5, 9, 50, 52, 54, 56
CREATE_PDR, PDI, CREATE_FAR, FORWARDING, CREATED_PDR = 1, 2, 3, 4, 8
UPDATE_FAR, NEW_FORWARDING = 10, 11
REMOVE_PDR, REMOVE_FAR, CAUSE, SOURCE, F_TEID, DESTINATION, FEATURES = 15, 16, 19, 20, 21, 42, 43
ACTION, PDR_ID, F_SEID, NODE_ID, OUTER_HEADER = 44, 56, 57, 60, 84
REMOVAL, STAMP, FAR_ID = 95, 96, 108
GROUPS = {*range(1, 19), 83, 99, 127, 128, 129, 130}
DROP, FORWARD, BUFFER, NOTIFY = 1, 2, 4, 8
Message = namedtuple("Message", "type seid sequence ies source")


def pack(ies):
    values = [(kind, pack(value) if isinstance(value, list) else value) for kind, value in ies]
    return b"".join(struct.pack("!HH", kind, len(value)) + value for kind, value in values)


def unpack(data):
    ies = []
    while data:
        kind, size = struct.unpack_from("!HH", data)
        ies.append((kind, unpack(data[4:4 + size]) if kind in GROUPS else data[4:4 + size]))
        data = data[4 + size:]
    return ies


def encode(kind, seid, sequence, ies):
    body = struct.pack("!Q", seid) if kind >= ESTABLISH else b""
    body += struct.pack("!I", sequence << 8) + pack(ies)
    return struct.pack("!BBH", 0x20 | (kind >= ESTABLISH), kind, len(body)) + body


def decode(data, source=None):
    start = 16 if data[0] & 1 else 8
    return Message(data[1], int.from_bytes(data[4:start - 4], "big"),
                   int.from_bytes(data[start - 4:start - 1], "big"), unpack(data[start:]), source)


def every(ies, kind):
    return [value for found, value in ies if found == kind]


def get(ies, *path):
    for kind in path:
        ies = every(ies, kind)[0]
    return ies


def packed(address):
    return ipaddress.ip_address(address).packed


def end_in(f_teid):
    return End(str(ipaddress.ip_address(f_teid[5:9])), int.from_bytes(f_teid[1:5], "big"))


def f_teid(end):
    return (F_TEID, struct.pack("!BI", 1, end.teid) + packed(end.address))


def f_seid(seid, address):
    return (F_SEID, struct.pack("!BQ", 2, seid) + packed(address))


def seid_in(message):
    return int.from_bytes(get(message.ies, F_SEID)[1:9], "big")


def outer_header(end):
    return (OUTER_HEADER, struct.pack("!HI", 0x100, end.teid) + packed(end.address))


def pdr(number, *more, source=0, own=None, far=None):
    return (CREATE_PDR, [(PDR_ID, struct.pack("!H", number)), *more,
                         (PDI, [(SOURCE, bytes([source])),
                                f_teid(own) if own else (F_TEID, b"\5")]),
                         (FAR_ID, struct.pack("!I", far or number))])


def far(number, action, end=None, update=False):
    parameters = [(DESTINATION, b"\0"), outer_header(end)] if end else []
    return (UPDATE_FAR if update else CREATE_FAR,
            [(FAR_ID, struct.pack("!I", number)), (ACTION, bytes([action])),
             *([(NEW_FORWARDING if update else FORWARDING, parameters)] if end else [])])


class Peer:
    """It answers heartbeats, and what `handlers` has."""

    def __init__(self, address):
        self.address, self.stamp, self.inbox = address, 0xE0000000, queue.Queue()
        self.handlers = {HEARTBEAT: lambda request: self.answer(request, 0, self.stamp_ie())}
        self.socket = network.udp_socket(address, PORT, timeout=None)
        self.sequences = itertools.count(1)
        threading.Thread(target=self.run, daemon=True).start()

    def run(self):
        while True:
            message = decode(*self.socket.recvfrom(65535))
            self.handlers.get(message.type, self.inbox.put)(message)

    def node_id(self):
        return (NODE_ID, b"\0" + packed(self.address))

    def stamp_ie(self):
        return (STAMP, struct.pack("!I", self.stamp))

    def answer(self, request, seid, *ies):
        self.socket.sendto(encode(request.type + 1, seid, request.sequence, ies), request.source)

    def expect(self, kind):
        message = self.inbox.get(timeout=10)
        assert message.type == kind, message
        return message

    def ask(self, address, kind, seid, *ies, cause=1):
        self.socket.sendto(encode(kind, seid, next(self.sequences), ies), (address, PORT))
        response = self.expect(kind + 1)
        assert cause is None or get(response.ies, CAUSE)[0] == cause, response
        return response


class PlainUserPlane(Peer):
    """Another vendor's: no traffic endpoints, and says nothing of retention."""

    def __init__(self, address):
        super().__init__(address)
        self.sessions, self.requests, self.associations = {}, [], 0
        self.associated, self.keeps, self.numbers = False, False, itertools.count(1)
        self.handlers.update({ASSOCIATE: self.associate, ESTABLISH: self.serve, MODIFY: self.serve,
                              DELETE: self.serve})

    def associate(self, request):
        self.sessions, self.associated = self.sessions if self.keeps else {}, True
        self.associations += 1
        self.answer(request, 0, self.node_id(), (CAUSE, b"\1"), self.stamp_ie(),
                    (FEATURES, b"\x10\0"))

    def serve(self, request):
        self.requests.append(request)
        ies = [self.node_id()] if request.type == ESTABLISH else []
        if not self.associated:
            return self.answer(request, 0, *ies, (CAUSE, bytes([72])))
        if request.seid and request.seid not in self.sessions:
            return self.answer(request, 0, (CAUSE, bytes([65])))
        ies.append((CAUSE, b"\1"))
        seid = request.seid or next(self.numbers)
        if request.type == ESTABLISH:
            self.sessions[seid] = seid_in(request)
            ies.append(f_seid(seid, self.address))
        ies += [(CREATED_PDR, [(PDR_ID, get(each, PDR_ID)),
                               f_teid(End(self.address, next(self.numbers)))])
                for each in every(request.ies, CREATE_PDR) if get(each, PDI, F_TEID)[0] & 4]
        theirs = self.sessions.pop(seid) if request.type == DELETE else self.sessions[seid]
        self.answer(request, theirs, *ies)
