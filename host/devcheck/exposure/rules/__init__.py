"""The rules, by id."""

from devcheck.exposure.rules import en62479, fcc_1307, fcc_1310, kdb447498, power_limits, rss102

RULES = {
    rule.id: rule
    for rule in (
        *(kdb447498.RULE, fcc_1307.RULE, fcc_1310.RULE, rss102.ISSUE_5, rss102.ISSUE_6, en62479.RULE),
        *(power_limits.FCC, power_limits.ISED, power_limits.ETSI),
    )
}
CURRENT = (fcc_1307.RULE.id, rss102.ISSUE_6.id)
SUCCESSORS = {kdb447498.RULE.id: fcc_1307.RULE.id, rss102.ISSUE_5.id: rss102.ISSUE_6.id}
POWER_LIMITS = tuple(rule.id for rule in RULES.values() if rule.burst)

# Distances at which some rule changes clause. Between them no limit falls as the distance grows.
CLAUSE_EDGES_MM = (50.5, 200.0, 400.0)
