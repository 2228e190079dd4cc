"""The rivals' settings: those compared, and those that they were chosen from."""

from itertools import product

from ..contest import Contender
from ..stepwise import in_a_loop, scaled
from .rls import rls
from .snarimax import bare, on_bytewax, snarimax, standardised
from .wabbit import wabbit


def chosen() -> dict[str, Contender]:
    """River's defaults, and the candidate of each kind with the lowest error on six logs."""
    river = scaled(bare("Absolute", 0.001))
    return {
        "River, defaults": in_a_loop(snarimax),
        "River, tuned": in_a_loop(river),
        "River on Bytewax": on_bytewax(river),
        "padasip RLS, plain": in_a_loop(rls(mu=1, eps=1e-6)),
        "padasip RLS, scaled": in_a_loop(scaled(rls(mu=0.999, eps=10000))),
        "Vowpal Wabbit": wabbit("-l 0.2 --loss_function quantile"),
        "Vowpal Wabbit, OjaNewton": wabbit("--OjaNewton --alpha 10 --loss_function quantile"),
    }


def candidates() -> dict[str, Contender]:
    """What `--tune` runs."""
    models = {}
    for rate in (0.001, 0.0001):
        models[f"River, standardised, {rate}"] = standardised(rate)
    for loss, rate in product(("Squared", "Absolute"), (0.003, 0.001, 0.0003, 0.0001)):
        models[f"River, scaled, {loss}, {rate}"] = scaled(bare(loss, rate))
    for mu, eps in product((0.999, 1), (1e-8, 1e-6, 0.001, 1)):
        models[f"padasip RLS, plain, mu {mu}, eps {eps}"] = rls(mu, eps)
    for mu, eps in product((0.995, 0.998, 0.999, 0.9995, 1), (10, 100, 1000, 10000)):
        models[f"padasip RLS, scaled, mu {mu}, eps {eps}"] = scaled(rls(mu, eps))
    field = {name: in_a_loop(model) for name, model in models.items()}

    steps = [f"-l {rate}" for rate in (2, 0.5, 0.2, 0.1)]
    steps += [f"--OjaNewton --alpha {alpha}" for alpha in (1, 10, 20, 100)]
    for step, loss in product(steps, ("squared", "quantile")):
        flags = f"{step} --loss_function {loss}"
        field[f"Vowpal Wabbit {flags}"] = wabbit(flags)
    return field
