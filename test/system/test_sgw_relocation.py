"""Each call flow between three daemons, with the order of its messages as tshark reads it."""

import time
from collections import Counter

import pytest
from lab import epc
from lab.relocations import FLOWS, NEW, NEW_USER_PLANE, OLD, Site
from sgw_lab import held
from tshark import fields

NAMES = {OLD: "old", NEW: "sgw", NEW_USER_PLANE: "upf", epc.PGW: "pgw",
         **dict.fromkeys(epc.MMES, "mme")}
# By sender, receiver and message type.
CREATE, CREATED = ["mme>sgw 32"], ["sgw>mme 33"]
MODIFY, MODIFIED = ["mme>sgw 34"], ["sgw>mme 35"]
SX_ESTABLISH, SX_MODIFY = ["sgw>upf 50", "upf>sgw 51"], ["sgw>upf 52", "upf>sgw 53"]
AT_PGW = ["sgw>pgw 34", "pgw>sgw 35"]
LEAVE = ["mme>old 36", "old>mme 37"]
X2 = CREATE + SX_ESTABLISH + AT_PGW + CREATED + LEAVE
S1 = CREATE + SX_ESTABLISH + CREATED + MODIFY + SX_MODIFY + AT_PGW + MODIFIED + LEAVE
BY_COMMAND = ["mme>sgw 66", "sgw>pgw 66", "pgw>sgw 99", "sgw>mme 99", "mme>sgw 100", *SX_MODIFY,
              "sgw>pgw 100"]
PAGING = ["upf>sgw 56", "sgw>upf 57", "sgw>mme 176", "mme>sgw 177"]
TOLD, UNTOLD = MODIFY + SX_MODIFY + AT_PGW + MODIFIED, MODIFY + SX_MODIFY + MODIFIED
ORDERS = {
    "sgw-x2": ("x2", X2),
    "sgw-s1": ("s1", S1),
    "sgw-tau": ("tau", X2 + PAGING + UNTOLD),
    "sgw-x2-multi-pdn": ("x2", 2 * CREATE + 2 * (SX_ESTABLISH + AT_PGW + CREATED) + 2 * LEAVE),
    "sgw-s1-multi-pdn": ("s1", 2 * CREATE + 2 * (SX_ESTABLISH + CREATED) + 2 * MODIFY
                         + 2 * (SX_MODIFY + AT_PGW + MODIFIED) + 2 * LEAVE),
    "sgw-x2-removal": ("x2", X2 + BY_COMMAND),
    "sgw-s1-removal": ("s1", S1 + BY_COMMAND),
    "sgw-fewer-bearers": ("s1", S1 + MODIFY + ["sgw>pgw 66"] + SX_MODIFY + MODIFIED
                          + ["pgw>sgw 99", "sgw>pgw 100"]),
    "sgw-5g-to-4g": ("5g", S1),
    "sgw-epco": ("s1", S1 + TOLD + UNTOLD + TOLD),
}
DETAILS = ["gtpv2.cause", "gtpv2.ebi", "gtpv2.epcosi", "pfcp.apply_action.drop", "pfcp.ie_type"]
# By the number of workers. Starting the daemons costs far more than all flows do.
PLAYED = {}


def check_details(name, rows):
    def of(step, detail):
        return [row[DETAILS.index(detail)] for each, *row in rows if each == step]

    if name.endswith("removal"):
        # The marked bearer's packets are dropped, though the PGW is told where to send them.
        dropping = of("sgw>upf 50" if "x2" in name else "sgw>upf 52", "pfcp.apply_action.drop")[0]
        assert dropping.endswith("0,1,1") and of("sgw>pgw 34", "gtpv2.ebi") == ["5,6"]
        assert of("sgw>mme 33" if "x2" in name else "sgw>mme 35", "gtpv2.cause") == ["16,16,16"]
    if name == "sgw-fewer-bearers":
        update_far, remove_traffic_endpoint = "10", "130"
        types = of("sgw>upf 52", "pfcp.ie_type")[-1].split(",")
        assert (types.count(update_far), types.count(remove_traffic_endpoint)) == (1, 2)
        assert of("sgw>pgw 100", "gtpv2.cause") == ["64,64"]
    if name == "sgw-epco":
        assert of("sgw>pgw 34", "gtpv2.epcosi") == ["1", "", "1"]


def tallies(old, new):
    counts = Counter({(row["type"], outcome): row[outcome]
                      for row in new.show("sgw relocations")["incoming"]
                      for outcome in ("attempted", "succeeded", "failed")})
    return counts + Counter(outgoing=old.show("sgw relocations")["outgoing"])


def play_all(site, workers):
    """By flow: its PDN connections, what it has counted, and its messages from the move on."""
    top = f"node.workers = {workers}"
    plane, old, new = site.half("sgw-u", top), site.half("sgw", top), site.half("sgw-c", top)
    new.wait_until_restored()
    played, bearers = {}, 0
    for name, flow in FLOWS.items():
        stages, before = [], tallies(old, new)
        ue = flow(Site(site, new, lambda _: stages.append(time.time())))
        bearers += site.exchange_data(ue)
        assert held(old) == (0, 0, 0) and plane.show("sgw-user-plane")["tunnels"] == 2 * bearers
        played[name] = (len(ue.pdns), tallies(old, new) - before, stages[1], time.time())
    rows = fields(site.capture(), "frame.time_epoch", "ip.src", "ip.dst", "gtpv2.message_type",
                  "pfcp.msg_type", *DETAILS,
                  where="!icmp && (gtpv2.message_type > 2 || pfcp.msg_type > 2)")
    return {name: (pdns, counted, [(f"{NAMES[source]}>{NAMES[destination]} {gtp}{pfcp}", *details)
                                   for when, source, destination, gtp, pfcp, *details in rows
                                   if start < float(when) < end])
            for name, (pdns, counted, start, end) in played.items()}


@pytest.mark.parametrize("name", FLOWS)
@pytest.mark.parametrize("workers", [1, 2])
def test_flow_has_its_order_and_leaves_user_data_passing(request, name, workers):
    if workers not in PLAYED:
        PLAYED[workers] = play_all(request.getfixturevalue("site"), workers)
    pdns, counted, rows = PLAYED[workers][name]
    kind, order = ORDERS[name]
    assert [row[0] for row in rows] == order
    assert counted == {(kind, "attempted"): pdns, (kind, "succeeded"): pdns, "outgoing": pdns}
    check_details(name, rows)
