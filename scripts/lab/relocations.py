"""The call flows of a Serving Gateway relocation. Each leaves its UE at the new gateway."""

import dataclasses
import signal
from dataclasses import dataclass
from typing import Callable, Sequence

from lab import LabError, gtp2
from lab.epc import Epc, Ue
from lab.epc_peers import END_MARKER, new_teid, ping
from lab.gtp2 import End, Message, Type
from lab.node import Node

OLD, NEW, NEW_USER_PLANE = "198.51.100.30", "198.51.100.32", "198.51.100.33"


@dataclass
class Site:
    """`new` is the new gateway's control plane. `stage` hears the title of each part of a flow."""
    epc: Epc
    new: Node
    stage: Callable[[str], object]

    def attach(self, pdns: int = 1, dedicated: bool = False, flags: Sequence[str] = ()) -> Ue:
        """At the old gateway."""
        self.stage("The UE attaches at the old gateway")
        ue = self.epc.attach(OLD, flags)
        if pdns == 2:
            ue.open("ims", 7)
        if dedicated:
            self.epc.add_bearer(ue, ue.pdns[0], 6)
        self.epc.exchange_data(ue)
        return ue

    def move(self, ue: Ue, title: str, new_mme: bool) -> Ue:
        """Returns the UE as it was."""
        self.stage(title)
        before = dataclasses.replace(ue)
        ue.sgw, ue.enodeb = End(NEW, 0), self.epc.enodebs[1]
        if new_mme:
            ue.mme, ue.teid = self.epc.mmes[1], new_teid()
        return before

    def send_together(self, ue: Ue, requests: list[Message]) -> None:
        """The gateway is stopped meanwhile, so that it has them all before it answers one."""
        self.new.process.send_signal(signal.SIGSTOP)
        try:
            for request in requests:
                ue.send(request)
        finally:
            self.new.process.send_signal(signal.SIGCONT)

    def create(self, ue: Ue, *flags: str, with_access: bool = False,
               marked: Sequence[int] = ()) -> None:
        """Create Session at the new gateway, for each PDN connection."""
        self.send_together(ue, [ue.create_request(pdn, flags=flags, with_access=with_access,
                                                  marked=marked) for pdn in ue.pdns])
        for pdn in ue.pdns:
            ue.take_created(pdn)

    def switch(self, ue: Ue, marked: Sequence[int] = ()) -> None:
        """Modify Bearer, once the UE is at its new eNodeB."""
        self.send_together(ue, [ue.modify_request(pdn, marked=marked) for pdn in ue.pdns])
        for _ in ue.pdns:
            ue.mme.expect(Type.MODIFY_BEARER_RESPONSE, gtp2.ACCEPTED)

    def leave(self, before: Ue) -> None:
        """Delete Session at the old gateway, which must leave the PGW alone."""
        for pdn in before.pdns:
            before.ask(Type.DELETE_SESSION_REQUEST, gtp2.ebi(pdn.lbi), *gtp2.indication("scope"))
            if self.epc.at_pgw(pdn).sgw.address != NEW:
                raise LabError("the PGW does not know the new gateway")


def by_x2(site: Site, ue: Ue, marked: Sequence[int] = ()) -> Ue:
    """TS 23.401 5.5.1.1.3."""
    before = site.move(ue, "An X2 handover takes it to the new gateway", new_mme=False)
    site.create(ue, "operation", with_access=True, marked=marked)
    site.leave(before)
    return ue


def by_s1(site: Site, ue: Ue, *flags: str, marked: Sequence[int] = ()) -> Ue:
    """TS 23.401 5.5.1.2.2."""
    before = site.move(ue, "An S1 handover takes it to the new gateway", new_mme=True)
    site.create(ue, *flags)
    site.switch(ue, marked)
    site.leave(before)
    return ue


def x2(site: Site) -> Ue:
    """An X2 handover to another Serving Gateway."""
    return by_x2(site, site.attach())


def s1(site: Site) -> Ue:
    """An S1 handover to another Serving Gateway, which tells the PGW only at the end."""
    return by_s1(site, site.attach())


def tau(site: Site) -> Ue:
    """An idle UE's tracking area update at another Serving Gateway, which then has it paged."""
    ue = site.attach()
    ue.ask(Type.RELEASE_ACCESS_BEARERS_REQUEST)
    before = site.move(ue, "It is idle, and updates its tracking area", new_mme=True)
    site.create(ue, "operation")
    site.leave(before)
    site.stage("Downlink waits at the new gateway until the UE has been paged")
    site.epc.pgw.user.send(site.epc.at_pgw(ue.pdns[0]).downlinks[5], packet := ping(1))
    ue.mme.answer(ue.mme.expect(Type.DOWNLINK_DATA_NOTIFICATION), ue.sgw.teid, gtp2.cause())
    ue.connect()
    ue.enodeb.expect(ue.pdns[0].bearers[5].enodeb, packet)
    return ue


def x2_multi_pdn(site: Site) -> Ue:
    """An X2 handover with two PDN connections, whose requests queue behind each other."""
    return by_x2(site, site.attach(pdns=2))


def s1_multi_pdn(site: Site) -> Ue:
    """An S1 handover with two PDN connections, whose requests queue behind each other."""
    return by_s1(site, site.attach(pdns=2))


def delete_marked(site: Site, ue: Ue) -> Ue:
    """Bearer 6."""
    site.stage("The MME has the marked bearer deleted")
    site.epc.delete_by_command(ue, ue.pdns[0], 6)
    return ue


def x2_removal(site: Site) -> Ue:
    """An X2 handover with a bearer that is marked for removal."""
    return delete_marked(site, by_x2(site, site.attach(dedicated=True), marked=[6]))


def s1_removal(site: Site) -> Ue:
    """An S1 handover with a bearer that is marked for removal."""
    return delete_marked(site, by_s1(site, site.attach(dedicated=True), marked=[6]))


def change_mme(site: Site, ue: Ue, *flags: str) -> None:
    """A handover to the other MME and eNodeB. The old path gets an End Marker."""
    epc, enodeb = site.epc, ue.enodeb
    ends = [bearer.enodeb for bearer in ue.pdns[0].bearers.values()]
    ue.mme = epc.mmes[1 - epc.mmes.index(ue.mme)]
    ue.enodeb, ue.teid = epc.enodebs[1 - epc.enodebs.index(enodeb)], new_teid()
    ue.connect(ue.sender(), *gtp2.indication(*flags))
    for end in ends:
        enodeb.expect(end, kind=END_MARKER)


def fewer_bearers(site: Site) -> Ue:
    """After a relocation, another MME takes the UE over with one of its two bearers."""
    ue = by_s1(site, site.attach(dedicated=True))
    site.stage("Another MME takes over, and names only the default bearer")
    del ue.pdns[0].bearers[6]
    change_mme(site, ue)
    site.epc.follow_command(ue.pdns[0])
    site.epc.pgw.expect(Type.DELETE_BEARER_RESPONSE, gtp2.CONTEXT_NOT_FOUND)
    return ue


def from_5g(site: Site) -> Ue:
    """A handover from 5G to 4G, known by the 5GS interworking indication."""
    return by_s1(site, site.attach(), "5gs")


def epco(site: Site) -> Ue:
    """MMEs with and without ePCO take turns, and the PGW hears of each change."""
    ue = by_s1(site, site.attach(flags=["epco"]), "epco")
    for title, supports in (("An MME without ePCO takes over", False),
                            ("Another without ePCO, of which the PGW need not hear", False),
                            ("An MME with ePCO takes over", True)):
        site.stage(title)
        change_mme(site, ue, *(["epco"] if supports else []))
        if site.epc.at_pgw(ue.pdns[0]).epco != supports:
            raise LabError("the PGW has not heard of the change")
    return ue


FLOWS: dict[str, Callable[[Site], Ue]] = {
    "sgw-x2": x2, "sgw-s1": s1, "sgw-tau": tau, "sgw-x2-multi-pdn": x2_multi_pdn,
    "sgw-s1-multi-pdn": s1_multi_pdn, "sgw-x2-removal": x2_removal, "sgw-s1-removal": s1_removal,
    "sgw-fewer-bearers": fewer_bearers, "sgw-5g-to-4g": from_5g, "sgw-epco": epco}
