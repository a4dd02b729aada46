"""The records of the joint model's objects. Beside them:

- histories: `rows.parquet` and `loans.parquet`, and from format 2 `gone.parquet`
- a joint run: `parameters.parquet` and `baseline.parquet`
- a comparison: `scores.parquet`, and from format 2 `later.parquet`
"""

from engine.joint.scaling import OutcomeScale, Scaling
from engine.joint.settings import JointSettings, Priors
from engine.workspace.formats.record import Format, Json, header_fields, read_feature, write_feature, write_header
from engine.workspace.records import ComparisonRecord, HistoriesRecord, JointRunRecord


def _write_histories(record: HistoriesRecord) -> Json:
    return {
        **write_header(record),
        "source": record.source,
        "simulated": record.simulated,
        "event": record.event,
        "loans": record.loans,
        "rows": record.rows,
        "events": record.events,
        "outcomes": record.outcomes,
        "covariates": record.covariates,
        "left_out": record.left_out,
        "roles": record.roles,
        "notes": record.notes,
        "open_loans": record.open_loans,
    }


def _read_histories(stored: Json) -> HistoriesRecord:
    if stored["format"] == 1:
        stored = stored | {"roles": {}, "notes": (), "open_loans": None}
    return HistoriesRecord(
        **header_fields(stored),
        source=stored["source"],
        simulated=stored["simulated"],
        event=stored["event"],
        loans=stored["loans"],
        rows=stored["rows"],
        events=stored["events"],
        outcomes=stored["outcomes"],
        covariates=stored["covariates"],
        left_out=stored["left_out"],
        roles=stored["roles"],
        notes=stored["notes"],
        open_loans=stored["open_loans"],
    )


def _write_priors(priors: Priors) -> Json:
    return {
        "coefficient_precision": priors.coefficient_precision,
        "noise_shape": priors.noise_shape,
        "noise_rate": priors.noise_rate,
        "wishart_degrees": priors.wishart_degrees,
        "wishart_scale": priors.wishart_scale,
        "baseline_sd_bound": priors.baseline_sd_bound,
        "baseline_sd_chance": priors.baseline_sd_chance,
    }


def _read_priors(stored: Json) -> Priors:
    return Priors(
        coefficient_precision=stored["coefficient_precision"],
        noise_shape=stored["noise_shape"],
        noise_rate=stored["noise_rate"],
        wishart_degrees=stored["wishart_degrees"],
        wishart_scale=stored["wishart_scale"],
        baseline_sd_bound=stored["baseline_sd_bound"],
        baseline_sd_chance=stored["baseline_sd_chance"],
    )


def _write_settings(settings: JointSettings) -> Json:
    return {
        "model": settings.model,
        "outcomes": settings.outcomes,
        "covariates": settings.covariates,
        "outcome_covariates": settings.outcome_covariates,
        "no_trend": settings.no_trend,
        "link": settings.link,
        "lag": settings.lag,
        "priors": _write_priors(settings.priors),
    }


def _read_settings(stored: Json) -> JointSettings:
    return JointSettings(
        model=stored["model"],
        outcomes=stored["outcomes"],
        covariates=stored["covariates"],
        outcome_covariates=stored["outcome_covariates"],
        no_trend=stored["no_trend"],
        link=stored["link"],
        lag=stored["lag"],
        priors=_read_priors(stored["priors"]),
    )


def _write_outcome(outcome: OutcomeScale) -> Json:
    return {
        "name": outcome.name,
        "level": outcome.level,
        "trend": outcome.trend,
        "spread": outcome.spread,
        "effect_sd": outcome.effect_sd,
        "noise_sd": outcome.noise_sd,
    }


def _read_outcome(stored: Json) -> OutcomeScale:
    return OutcomeScale(
        name=stored["name"],
        level=stored["level"],
        trend=stored["trend"],
        spread=stored["spread"],
        effect_sd=stored["effect_sd"],
        noise_sd=stored["noise_sd"],
    )


def _write_scaling(scaling: Scaling) -> Json:
    return {
        "first_month": scaling.first_month,
        "last_month": scaling.last_month,
        "outcomes": [_write_outcome(each) for each in scaling.outcomes],
        "covariates": [write_feature(each) for each in scaling.covariates],
        "outcome_covariates": [write_feature(each) for each in scaling.outcome_covariates],
    }


def _read_scaling(stored: Json) -> Scaling:
    return Scaling(
        first_month=stored["first_month"],
        last_month=stored["last_month"],
        outcomes=tuple(_read_outcome(each) for each in stored["outcomes"]),
        covariates=tuple(read_feature(each) for each in stored["covariates"]),
        outcome_covariates=tuple(read_feature(each) for each in stored["outcome_covariates"]),
    )


def _write_run(record: JointRunRecord) -> Json:
    return {
        **write_header(record),
        "histories": record.histories,
        "histories_id": record.histories_id,
        "simulated": record.simulated,
        "settings": _write_settings(record.settings),
        "scaling": _write_scaling(record.scaling),
        "estimate": record.estimate,
        "converged": record.converged,
        "seconds": record.seconds,
    }


def _read_run(stored: Json) -> JointRunRecord:
    return JointRunRecord(
        **header_fields(stored),
        histories=stored["histories"],
        histories_id=stored["histories_id"],
        simulated=stored["simulated"],
        settings=_read_settings(stored["settings"]),
        scaling=_read_scaling(stored["scaling"]),
        estimate=stored["estimate"],
        converged=stored["converged"],
        seconds=stored["seconds"],
    )


def _write_comparison(record: ComparisonRecord) -> Json:
    return {
        **write_header(record),
        "histories": record.histories,
        "histories_id": record.histories_id,
        "simulated": record.simulated,
        "settings": [_write_settings(each) for each in record.settings],
        "horizon": record.horizon,
        "rope": record.rope,
        "seed": record.seed,
        "univariate": record.univariate,
    }


def _read_comparison(stored: Json) -> ComparisonRecord:
    if stored["format"] == 1:
        stored = stored | {"univariate": ()}
    return ComparisonRecord(
        **header_fields(stored),
        histories=stored["histories"],
        histories_id=stored["histories_id"],
        simulated=stored["simulated"],
        settings=tuple(_read_settings(each) for each in stored["settings"]),
        horizon=stored["horizon"],
        rope=stored["rope"],
        seed=stored["seed"],
        univariate=stored["univariate"],
    )


HISTORIES = Format(number=2, write=_write_histories, read=_read_histories)
JOINT_RUN = Format(number=1, write=_write_run, read=_read_run)
COMPARISON = Format(number=2, write=_write_comparison, read=_read_comparison)
