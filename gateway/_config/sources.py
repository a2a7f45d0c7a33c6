"""How each source's fixes are judged, from the configuration."""

from collections.abc import Iterable

from ckernels import BayesRule, Hypothesis, ShiryaevRule, Source
from firmware_iface._text import suggest
from gateway._config.document import Document
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.schema import BayesTable, Config, FixesTable

_PLAIN_KEYS = (
    "biases",
    "confirmations",
    "false_alarm",
    "policy",
    "correlation_time",
    "false_fault_interval",
    "reset_after",
    "timeout",
    "learn_up_to",
    "least_step",
    "latency_sigma",
    "velocity_lag_sigma",
)


def plan_source(
    document: Document, config: Config, plan: ModelPlan, index: int, name: str, table: FixesTable
) -> Source:
    known = {each: (each,) for each in plan.model.component_names[index]} | dict(plan.groups)

    def components(key: str, names: Iterable[str]) -> list[str]:
        for each in names:
            if each not in known:
                problem = f"there is no component {each!r}; {suggest(each, known)}"
                document.complain(("fixes", name, key), problem)
        return [component for each in names for component in known.get(each, ())]

    if not config.navigates:
        user = f"the {config.filter.model} model"
        refuse_keys(document, ("fixes", name), table, user, "latency_sigma", "velocity_lag_sigma")
    for rule, usual in (("bayes", "false_alarm"), ("shiryaev", "false_fault_interval")):
        if len(table.given(rule, usual)) == 2:
            document.complain(("fixes", name, rule), f"replaces {usual}; remove one of them")
    shares = table.correlated_share
    if shares is None:
        shares = {} if table.radar else dict(plan.correlated_share)
    hypotheses = [
        Hypothesis(components("hypotheses", each.components), **each.given("shift", "spread"))
        for each in table.hypotheses or ()
    ]
    return Source(
        hypotheses=None if table.hypotheses is None else hypotheses,
        bayes=BayesRule(**table.bayes.given(*BayesTable.model_fields)) if table.bayes else None,
        shiryaev=ShiryaevRule(**table.shiryaev.model_dump()) if table.shiryaev else None,
        ignore=components("ignore", table.ignore),
        correlated_share={
            component: share
            for group, share in shares.items()
            for component in components("correlated_share", [group])
        },
        **({} if table.radar else dict(plan.source_keys)) | table.given(*_PLAIN_KEYS),
    )
