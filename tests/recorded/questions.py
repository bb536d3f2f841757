"""Every question that a fit answers, as numbers that JSON holds."""

import numpy as np

import bayesrel as br

PARAMETERS = ("shape", "scale", "slope", "share", "threshold", "weight", "masking", "scale_centre")
QUANTITIES = {
    **{name: lambda fit, t, name=name: fit.parameter(name) for name in PARAMETERS},
    "scale_spread": lambda fit, t: fit.parameter("scale_spread"),
    "reliability": lambda fit, t: fit.reliability([t / 2, t]),
    "conditional reliability": lambda fit, t: fit.reliability(t, given=t / 2),
    "hazard": lambda fit, t: fit.hazard(t),
    "quantile": lambda fit, t: fit.quantile(0.1),
    "conditional quantile": lambda fit, t: fit.quantile(0.1, given=t / 2),
    "mttf": lambda fit, t: fit.mttf(),
    "remaining life": lambda fit, t: fit.remaining_life(t),
    "system reliability": lambda fit, t: fit.system.reliability(t),
    "system quantile": lambda fit, t: fit.system.quantile(0.1),
    "system mttf": lambda fit, t: fit.system.mttf(),
    "relative risk": lambda fit, t: fit.relative_risk(),
    "cause probabilities": lambda fit, t: fit.cause_probabilities(range(4)),
    "acceleration factor": lambda fit, t: fit.acceleration_factor(celsius=80),
    "expected events": lambda fit, t: fit.expected_events(t),
    "ratio": lambda fit, t: fit.quantile(0.3) / fit.quantile(0.1),
}
SUMMARIES = {
    "mean": lambda x: x.estimate(),
    "median": lambda x: x.estimate(br.AbsoluteError()),
    "interval": lambda x: x.interval(0.9),
}
#: These are asked of one quantity only.
FURTHER_SUMMARIES = {
    "LINEX": lambda x: x.estimate(br.Linex(3)),
    "risk": lambda x: x.risk(),
    "hdi": lambda x: x.interval(0.9, "hdi"),
    "bca": lambda x: x.interval(0.9, "bca"),
    "lower bound": lambda x: x.interval(0.9, "lower"),
    "probability": lambda x: x.probability(above=0.7),
    "mse": lambda x: x.mse(),
}
OTHERS = {
    "loglik": lambda fit, t: fit.loglik,
    "sd": lambda fit, t: fit.summary()["sd"],
    "replacement age": lambda fit, t: fit.replacement_age(1, 5).age,
    "assurance": lambda fit, t: fit.assurance(br.plan_demonstration(0.8, t / 2)),
    "sensitivity": lambda fit, t: fit.sensitivity()[["prior", "likelihood"]],
    "compare": lambda fit, t: br.compare({"only": fit}).iloc[:, :3],
}
#: Their answers are simulated, so they may change within Monte Carlo error.
SIMULATED = {
    "forecast": lambda fit, t: fit.forecast([t / 2, t]).total.draws.values.reshape(-1, 2),
    "original parts": lambda fit, t: fit.original_probabilities()[:20],
    "parts in service": lambda fit, t: fit.ages_in_service()["expected"].sum(),
}


def answer(function, *arguments):
    """A flat list of numbers, or the name of the error that refuses the question."""
    try:
        return np.asarray(function(*arguments), dtype=float).ravel().tolist()
    except br.BayesrelError as error:
        return type(error).__name__


def quantity_answers(fit, age, summaries):
    answers = {}
    for name, ask in QUANTITIES.items():
        try:
            quantity = ask(fit, age)
        except br.ModelError:
            continue
        answers |= {f"{name}: {kind}": answer(SUMMARIES[kind], quantity) for kind in summaries}
    return answers


def exact_answers(fit, age):
    """All that follows from a saved fit with no further simulation."""
    return {
        **quantity_answers(fit, age, SUMMARIES),
        **{name: answer(f, fit.reliability(age)) for name, f in FURTHER_SUMMARIES.items()},
        **{name: answer(ask, fit, age) for name, ask in OTHERS.items()},
    }


def simulated_answers(fit, age):
    def moments(counts):
        return [*counts.mean(axis=0), *counts.std(axis=0) / len(counts) ** 0.5]

    answers = {name: answer(SIMULATED[name], fit, age) for name in list(SIMULATED)[1:]}
    return answers | {"forecast": answer(lambda: moments(SIMULATED["forecast"](fit, age)))}
