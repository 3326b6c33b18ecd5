"""A BSS and an SGSN on kernel sockets. They answer what manages links, and keep the rest."""

import select
import struct
import threading

import gb
from gb import Ns
from helpers import eventually
from lab.network import udp_socket

PROXY, PROXY6 = "198.51.100.2", "2001:db8::2"
BSS_A, BSS_B, BSS_C, BSS6 = "198.51.100.31", "198.51.100.32", "198.51.100.33", "2001:db8::31"


class Peer:
    def __init__(self, *endpoints):
        self.endpoints = endpoints
        self.sockets = [udp_socket(*each[:2]) for each in endpoints]
        self.remote = None
        self.silent = set()  # Sockets that answer nothing.
        self.ignored = set()  # BSSGP types that get no answer.
        self.ns = []  # NS PDUs but UNITDATA and ALIVE.
        self.managed = []  # BSSGP PDUs about a BVC.
        self.inbox = []  # Other BSSGP PDUs, as (BVCI, PDU).
        self.arrivals = []  # The same, as (socket, source, PDU).
        self.alive_acks = 0
        self.running = True
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def close(self):
        self.running = False
        self.thread.join()
        for each in self.sockets:
            each.close()

    def run(self):
        while self.running:
            for ready in select.select(self.sockets, [], [], 0.02)[0]:
                data, source = ready.recvfrom(65535)
                via = self.sockets.index(ready)
                if via not in self.silent:
                    self.receive(data, via, source[:2])

    def receive(self, data, via, source):
        self.remote = self.remote or source
        if data[0] == Ns.ALIVE:
            self.send_ns(bytes([Ns.ALIVE_ACK]), via, source)
        elif data[0] == Ns.ALIVE_ACK:
            self.alive_acks += 1
        elif data[0] != Ns.UNITDATA:
            for answer in self.answer_ns(data):
                self.send_ns(answer, via, source)
            self.ns.append(data)
        elif gb.BLOCK <= data[4] <= gb.FLOW_ACK:
            if data[4] not in self.ignored:
                self.manage(int.from_bytes(data[2:4], "big"), data[4:], via, source)
            self.managed.append(data[4:])
        else:
            self.arrivals.append((via, source, data[4:]))
            self.inbox.append((int.from_bytes(data[2:4], "big"), data[4:]))

    def answer_ns(self, data):
        if data[0] == Ns.RESET:
            return [gb.pdu(Ns.RESET_ACK, data[4:12])]
        if data[0] == Ns.UNBLOCK:
            return [bytes([Ns.UNBLOCK_ACK])]
        if data[0] == Ns.CONFIG:
            return [gb.pdu(Ns.CONFIG_ACK, data[2:6])]
        return [gb.pdu(Ns.ACK, data[1:6])] if data[0] in (Ns.ADD, Ns.DELETE,
                                                          Ns.CHANGE_WEIGHT) else []

    def send_ns(self, data, via=0, to=None):
        self.sockets[via].sendto(data, to or self.remote)

    def send(self, bvci, pdu, via=0, to=None):
        self.send_ns(struct.pack("!HH", 0, bvci) + pdu, via, to)

    @staticmethod
    def _first(pdus, kind):
        found = eventually(lambda: next((each for each in pdus if each[0] == kind), None))
        pdus.remove(found)
        return found

    def ask_ns(self, data, answer, via=0):
        self.send_ns(data, via)
        return self.expect_ns(answer)

    def expect_ns(self, kind):
        return self._first(self.ns, kind)

    def ask(self, pdu, bvci=0):
        """Runs a BVC procedure, and returns the acknowledgement."""
        self.send(bvci, pdu)
        return self._first(self.managed, pdu[0] + 1)

    def take(self, count=1):
        """The next PDUs, once so many have come."""
        eventually(lambda: len(self.inbox) >= count)
        return [self.inbox.pop(0) for _ in range(count)]

    def flush(self):
        """Returns once the proxy has dealt with all that came before. The first NS-ALIVE may
        overtake other PDUs on its way to the control thread, but the second cannot."""
        for _ in range(2):
            before = self.alive_acks
            self.send_ns(bytes([Ns.ALIVE]))
            eventually(lambda: self.alive_acks > before)


def received(*peers):
    """All that each has been sent and has not taken, once the proxy has nothing more in hand."""
    for peer in peers:
        peer.flush()
    return [peer.take(len(peer.inbox)) for peer in peers]


class Sgsn(Peer):
    def __init__(self, *endpoints, features=0xFF):
        self.features = features
        self.deaf_to_cells = False
        self.cells = {}  # By BVCI: the identity of each that is unblocked.
        self.known = {}  # Also of those that are blocked.
        self.flows = {}  # By BVCI: the last FLOW-CONTROL-BVC.
        super().__init__(*endpoints)

    def answer_ns(self, data):
        if data[0] == Ns.SIZE:
            return [gb.pdu(Ns.SIZE_ACK, data[1:5])]
        own = gb.pdu(Ns.CONFIG, b"\1", data[2:6], gb.elements(*self.endpoints))
        return super().answer_ns(data) + ([own] if data[0] == Ns.CONFIG else [])

    def forget(self):
        self.cells, self.known, self.flows = {}, {}, {}

    def manage(self, carrier, pdu, via, source):
        bvci = gb.field(pdu, gb.BVCI)
        answer = gb.pdu(pdu[0] + 1, gb.bvci(bvci or 0))
        if bvci and self.deaf_to_cells:
            return
        if pdu[0] == gb.FLOW:
            self.flows[carrier] = pdu
            answer = gb.pdu(gb.FLOW_ACK, pdu[1:4])
        elif pdu[0] == gb.RESET and bvci == 0:
            self.forget()
            answer += gb.ie(gb.FEATURES, self.features, 1)
        elif pdu[0] == gb.RESET:
            self.cells[bvci] = self.known[bvci] = gb.field(pdu, gb.CELL).to_bytes(8, "big")
        elif pdu[0] == gb.BLOCK:
            self.cells.pop(bvci, None)
        elif pdu[0] == gb.UNBLOCK:
            self.cells[bvci] = self.known[bvci]
        else:
            return
        self.send(carrier, answer, via, source)

    def share(self, bvci):
        """Its bucket size and leak rate."""
        flow = self.flows.get(bvci)
        return flow and (gb.field(flow, 5), gb.field(flow, 3))


class Bss(Peer):
    def __init__(self, nsei, *endpoints, to=None):
        self.nsei = nsei
        self.data_only = set()  # Sockets that take no signalling.
        self.cells = {}
        self.deciphered = {}  # By the LLC frames that its handsets have deciphered.
        super().__init__(*endpoints)
        self.remote = (to or (PROXY6 if ":" in endpoints[0][0] else PROXY), 23000)

    def connect(self, dialect, cells):
        if dialect == "ipaccess":
            for via in range(len(self.sockets)):
                self.ask_ns(gb.pdu(Ns.RESET, gb.ie(0, 1, 1), gb.ie(1, self.nsei * 10 + via, 2),
                                   gb.nsei(self.nsei)), Ns.RESET_ACK, via)
                self.ask_ns(bytes([Ns.UNBLOCK]), Ns.UNBLOCK_ACK, via)
        elif dialect == "sns":
            assert self.size(8) == gb.pdu(Ns.SIZE_ACK, gb.nsei(self.nsei))
            assert self.configure(*self.endpoints) == gb.pdu(Ns.CONFIG_ACK, gb.nsei(self.nsei))
            self.offer = self.expect_ns(Ns.CONFIG)
        self.flush()
        self.reset()
        for bvci, identity in cells.items():
            self.add_cell(bvci, identity)
        return self

    def size(self, endpoints, circuits=256):
        count = struct.pack("!BH", 9 if ":" in self.remote[0] else 8, endpoints)
        return self.ask_ns(gb.pdu(Ns.SIZE, gb.nsei(self.nsei), struct.pack("!BBBH", 10, 1, 7,
                                                                           circuits), count),
                           Ns.SIZE_ACK)

    def configure(self, *endpoints):
        return self.ask_ns(gb.pdu(Ns.CONFIG, b"\1", gb.nsei(self.nsei), gb.elements(*endpoints)),
                           Ns.CONFIG_ACK)

    def change(self, kind, transaction, what):
        """Returns what the SNS-ACK has after the transaction id."""
        head = gb.nsei(self.nsei) + bytes([transaction])
        ack = self.ask_ns(gb.pdu(kind, head, what), Ns.ACK)
        assert ack[1:6] == head
        return ack[6:]

    def reset(self, *more):
        return self.ask(gb.pdu(gb.RESET, gb.bvci(0), gb.cause(gb.OM_INTERVENTION), *more))

    def cell_reset(self, bvci):
        return gb.pdu(gb.RESET, gb.bvci(bvci), gb.cause(gb.OM_INTERVENTION),
                      gb.ie(gb.CELL, self.cells[bvci]))

    def add_cell(self, bvci, identity):
        self.cells[bvci] = identity
        assert self.ask(self.cell_reset(bvci)) == gb.pdu(gb.RESET_ACK, gb.bvci(bvci))

    def manage(self, carrier, pdu, via, source):
        """After a reset of the signalling BVC it resets its cells, as TS 48.018 8.4 asks."""
        if pdu[0] != gb.RESET or via in self.data_only:
            return
        bvci = gb.field(pdu, gb.BVCI)
        self.send(0, gb.pdu(gb.RESET_ACK, gb.bvci(bvci),
                            gb.ie(gb.CELL, self.cells[bvci]) if bvci else b""), via, source)
        for each in self.cells if bvci == 0 else ():
            self.send(0, self.cell_reset(each), via, source)
