"""The procedures of TS 23.401, as two MMEs, two eNodeBs and a PGW play them around a gateway."""

from dataclasses import dataclass, field
from typing import Optional, Sequence

from lab import LabError, gtp2
from lab.epc_peers import Observer, Peer, Pgw, PgwSession, UserPeer, new_teid, ping
from lab.gtp2 import End, Ie, Message, Type

MMES = ["198.51.100.101", "198.51.100.102"]
ENODEBS = ["198.51.100.111", "198.51.100.112"]
PGW = "198.51.100.120"
PEERS = [*MMES, *ENODEBS, PGW]
EUTRAN = Ie(gtp2.RAT_TYPE, b"\x06")
NETWORK = Ie(gtp2.SERVING_NETWORK, bytes.fromhex("00f110"))
#: One filter, for UDP in both directions.
TFT = Ie(gtp2.TFT, bytes.fromhex("213101023011"))
NOWHERE = End("", 0)


@dataclass
class Bearer:
    """The ends of its tunnels, but for the gateway's on S5, which the PGW knows."""
    enodeb: End = NOWHERE
    sgw: End = NOWHERE
    pgw: End = NOWHERE


@dataclass
class Pdn:
    """The first of its bearers is the default one."""
    apn: str
    pgw: End
    bearers: dict[int, Bearer]

    @property
    def lbi(self) -> int:
        """The default bearer's identity."""
        return next(iter(self.bearers))


@dataclass
class Ue:
    """As its MME knows it. `teid` is the MME's."""
    imsi: str
    mme: Peer
    enodeb: UserPeer
    sgw: End
    teid: int = field(default_factory=new_teid)
    pdns: list[Pdn] = field(default_factory=list)

    def sender(self) -> Ie:
        """The MME's F-TEID."""
        return gtp2.f_teid(0, gtp2.S11_MME, End(self.mme.address, self.teid))

    def send(self, request: Message) -> Message:
        """From its MME to its gateway."""
        return self.mme.send(self.sgw.address, request)

    def ask(self, kind: int, *ies: Ie, cause: int = gtp2.ACCEPTED) -> Message:
        """Returns the response."""
        return self.mme.ask(self.sgw.address, gtp2.message(kind, self.sgw.teid, *ies), cause)

    def new_access(self, bearer: Bearer) -> Ie:
        """Gives a bearer a new tunnel at the eNodeB."""
        bearer.enodeb = self.enodeb.new_end()
        return gtp2.f_teid(0, gtp2.S1U_ENODEB, bearer.enodeb)

    def create_request(self, pdn: Pdn, *more: Ie, flags: Sequence[str] = (),
                       with_access: bool = False, marked: Sequence[int] = ()) -> Message:
        """It is one of a relocation if the PGW has the connection already."""
        contexts = [gtp2.context(
            gtp2.ebi(ebi), gtp2.qos(), *([self.new_access(bearer)] if with_access else []),
            *([gtp2.f_teid(3, gtp2.S5_PGW_USER, bearer.pgw)] if pdn.pgw.teid else []))
            for ebi, bearer in pdn.bearers.items() if ebi not in marked]
        return gtp2.message(
            Type.CREATE_SESSION_REQUEST, self.sgw.teid, gtp2.imsi(self.imsi), NETWORK, EUTRAN,
            *gtp2.indication(*flags), self.sender(), gtp2.f_teid(1, gtp2.S5_PGW, pdn.pgw),
            gtp2.apn(pdn.apn), *([gtp2.ebi(pdn.lbi)] if pdn.pgw.teid else []), *contexts,
            *(gtp2.context(gtp2.ebi(ebi), instance=1) for ebi in marked), self.mme.recovery(),
            *more)

    def take_created(self, pdn: Pdn) -> Message:
        """Waits for the Create Session Response, and notes its tunnels."""
        response = self.mme.expect(Type.CREATE_SESSION_RESPONSE, gtp2.ACCEPTED)
        self.sgw, pdn.pgw = response.ies.end(), response.ies.end(1)
        for each in response.ies.contexts():
            pdn.bearers[each.ebi].sgw, pdn.bearers[each.ebi].pgw = each.end(), each.end(2)
        return response

    def modify_request(self, pdn: Pdn, *more: Ie, marked: Sequence[int] = ()) -> Message:
        """With new tunnels at its eNodeB."""
        contexts = [gtp2.context(gtp2.ebi(ebi), instance=1) if ebi in marked
                    else gtp2.context(gtp2.ebi(ebi), self.new_access(bearer))
                    for ebi, bearer in pdn.bearers.items()]
        return gtp2.message(Type.MODIFY_BEARER_REQUEST, self.sgw.teid, *more, *contexts)

    def connect(self, *more: Ie, marked: Sequence[int] = ()) -> None:
        """Modify Bearer for each of its PDN connections."""
        for pdn in self.pdns:
            self.mme.ask(self.sgw.address, self.modify_request(pdn, *more, marked=marked))

    def open(self, apn: str = "internet", ebi: int = 5, flags: Sequence[str] = ()) -> Pdn:
        """One more PDN connection."""
        self.pdns.append(pdn := Pdn(apn, End(PGW, 0), {ebi: Bearer()}))
        self.send(self.create_request(pdn, flags=flags))
        self.take_created(pdn)
        self.mme.ask(self.sgw.address, self.modify_request(pdn))
        return pdn


class Epc:
    """All the peers."""

    def __init__(self, observer: Optional[Observer] = None) -> None:
        self.mmes = [Peer(address, observer) for address in MMES]
        self.enodebs = [UserPeer(address) for address in ENODEBS]
        self.pgw = Pgw(PGW, observer)
        self._ues = 0

    def close(self) -> None:
        """Ends their threads."""
        for peer in (*self.mmes, self.pgw):
            peer.close()

    def new_ue(self, gateway: str) -> Ue:
        """At the first MME and eNodeB, with no session."""
        self._ues += 1
        return Ue(f"00101{self._ues:010}", self.mmes[0], self.enodebs[0], End(gateway, 0))

    def attach(self, gateway: str, flags: Sequence[str] = ()) -> Ue:
        """With one PDN connection."""
        ue = self.new_ue(gateway)
        ue.open(flags=flags)
        return ue

    def at_pgw(self, pdn: Pdn) -> PgwSession:
        """What the PGW knows of it."""
        return self.pgw.sessions[pdn.pgw.teid]

    def push(self, pdn: Pdn, kind: int, *ies: Ie, sequence: Optional[int] = None) -> None:
        """A request from the PGW."""
        sgw = self.at_pgw(pdn).sgw
        self.pgw.send(sgw.address, Message(kind, sgw.teid, gtp2.Ies(ies), sequence))

    @staticmethod
    def bearer_offer(pdn: Pdn, bearer: Bearer, priority: int = 9) -> list[Ie]:
        """The IEs of a PGW's Create Bearer Request."""
        return [gtp2.ebi(pdn.lbi), gtp2.context(
            gtp2.ebi(0), TFT, gtp2.f_teid(1, gtp2.S5_PGW_USER, bearer.pgw), gtp2.qos(priority))]

    def take_bearer(self, ue: Ue, pdn: Pdn, request: Message, ebi: int,
                    rider: Optional[Message] = None) -> None:
        """The MME accepts a Create Bearer Request, and the PGW hears of it."""
        offered, = request.ies.contexts()
        bearer = pdn.bearers[ebi] = Bearer(sgw=offered.end(), pgw=offered.end(1))
        ue.mme.answer(request, ue.sgw.teid, gtp2.cause(), gtp2.context(
            gtp2.ebi(ebi), gtp2.cause(), ue.new_access(bearer),
            Ie(gtp2.F_TEID, offered.get(gtp2.F_TEID), 1)), rider=rider)
        created, = self.pgw.expect(Type.CREATE_BEARER_RESPONSE, gtp2.ACCEPTED).ies.contexts()
        self.at_pgw(pdn).downlinks[created.ebi] = created.end(2)

    def add_bearer(self, ue: Ue, pdn: Pdn, ebi: int, priority: int = 9) -> None:
        """A dedicated one."""
        offer = self.bearer_offer(pdn, Bearer(pgw=self.pgw.user.new_end()), priority)
        self.push(pdn, Type.CREATE_BEARER_REQUEST, *offer)
        self.take_bearer(ue, pdn, ue.mme.expect(Type.CREATE_BEARER_REQUEST), ebi)

    def follow_command(self, pdn: Pdn) -> None:
        """The PGW answers a Delete Bearer Command with its request."""
        command = self.pgw.expect(Type.DELETE_BEARER_COMMAND)
        self.push(pdn, Type.DELETE_BEARER_REQUEST,
                  *(gtp2.ebi(each.ebi, 1) for each in command.ies.contexts()),
                  sequence=command.sequence)

    def delete_by_command(self, ue: Ue, pdn: Pdn, ebi: int) -> None:
        """TS 23.401 5.4.4.2."""
        command = ue.send(gtp2.message(Type.DELETE_BEARER_COMMAND, ue.sgw.teid,
                                       gtp2.context(gtp2.ebi(ebi))))
        self.follow_command(pdn)
        request = ue.mme.expect(Type.DELETE_BEARER_REQUEST)
        if request.sequence != command.sequence:
            raise LabError("the Delete Bearer Request lacks the Command's sequence number")
        ue.mme.answer(request, ue.sgw.teid, gtp2.cause(), gtp2.context(gtp2.ebi(ebi), gtp2.cause()))
        self.pgw.expect(Type.DELETE_BEARER_RESPONSE, gtp2.ACCEPTED)
        del pdn.bearers[ebi]

    def exchange_data(self, ue: Ue) -> int:
        """A packet each way on each bearer, which must arrive as sent. Returns how many bearers."""
        for pdn in ue.pdns:
            for ebi, bearer in pdn.bearers.items():
                ue.enodeb.send(bearer.sgw, packet := ping(new_teid()))
                self.pgw.user.expect(bearer.pgw, packet)
                self.pgw.user.send(self.at_pgw(pdn).downlinks[ebi], packet := ping(new_teid()))
                ue.enodeb.expect(bearer.enodeb, packet)
        return sum(len(pdn.bearers) for pdn in ue.pdns)
