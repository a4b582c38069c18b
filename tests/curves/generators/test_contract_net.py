"""The contract network, on curves whose winter contracts are planted to be the roughest."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataWarning, LeakageWarning, SettingsError
from keras_commod.markets.curves.history import clean_history
from keras_commod.markets.curves.terms import nearest_contracts
from keras_commod.markets.rolling.expiries import front_positions
from keras_commod.saving.loading import shipped_root
from keras_commod.stats.scenario_scores import energy_score
from tests.curves.generators.test_sliding import assert_slides

pytestmark = pytest.mark.slow
_FRAME, EXPIRIES = kc.datasets.synthetic_curves(1500, 6, start="2012-01-02")


def planted(seed=0):
    """A common move, and each contract's own, which is five times as large for January."""
    random = np.random.default_rng(seed)
    sizes = np.where(EXPIRIES.index.str[2] == "F", 0.01, 0.002)
    own = sizes * random.standard_normal((len(_FRAME), len(EXPIRIES)))
    logs = np.cumsum(own + 0.01 * random.standard_normal((len(_FRAME), 1)), axis=0)
    held = front_positions(_FRAME.index, EXPIRIES)[:, None] + np.arange(6)
    return 0 * _FRAME + 50 * np.exp(np.take_along_axis(logs, held, axis=1))


CURVES = planted()


@pytest.fixture(scope="module")
def generator():
    curves = {"long": CURVES[:"2015"], "short": planted(1).iloc[200:900, :3]}
    expiries = dict.fromkeys(curves, EXPIRIES)
    generator = kc.ScenarioGenerator(epochs=4, learning_rate=0.02, verbose=False)
    return generator.fit(curves, expiries, pooled=True)


def spread_score(generator):
    """The energy score of adjacent spreads after 42 steps, in years that it never saw."""
    scores = []
    for row in range(1050, 1450, 20):
        scenarios = generator.simulate(CURVES[: row + 1], 250, expiries=EXPIRIES)
        drawn, real = (
            np.diff(np.log(p[..., :4])) for p in (scenarios.prices[:, -1], CURVES.values[row + 42])
        )
        scores += [energy_score(drawn[:, j], real[j]) for j in range(3)]
    return np.mean(scores)


def test_it_learns_what_its_untrained_self_cannot(generator):
    network = generator.fitted.engine.network
    trained, weights = spread_score(generator), network.get_weights()
    network.set_weights(kc.models.build_contract_net().get_weights())
    try:
        assert trained < 0.95 * spread_score(generator)
    finally:
        network.set_weights(weights)


def test_the_rough_contract_stays_rough_as_it_comes_down_the_curve(generator):
    scenarios = generator.simulate(CURVES[:"2016-08-01"], 2000, 42, expiries=EXPIRIES)
    moves = scenarios.history.moves_along(scenarios.prices, scenarios.rolls.to_numpy())
    sizes = np.diff(moves[:, -1, :4]).std(axis=0)  # the contracts that were on the first curve
    january = nearest_contracts(scenarios.dates, EXPIRIES, 6)[1] == 1
    touches = january[-1, 1:4] | january[-1, :3]
    assert january[0].argmax() - january[-1].argmax() == 2
    assert sizes[touches].min() > 1.6 * sizes[~touches].max()


def test_a_state_reads_no_later_price_and_is_the_served_one():
    from keras_commod.curves.generators.contract_net.features import states, states_in_history
    from keras_commod.curves.generators.path_graph import Request
    from keras_commod.curves.generators.request import ScenarioRequest

    history, steps = clean_history(CURVES, EXPIRIES), np.array([[1, 30]])
    trained_on = next(states_in_history(history, np.array([100]), steps, 4))
    request = ScenarioRequest.after(history[:101], history.dates[101:131], 1, 0)
    served = states(Request(**request.dated_inputs), None, 4)
    np.testing.assert_allclose(trained_on.features, served.features.numpy()[:, [0, 29]], atol=1e-3)


@pytest.mark.parametrize("tenors", [1, 2, 40])
def test_a_pooled_generator_takes_any_curves(generator, tenors):
    curves = kc.datasets.synthetic_curves(40, tenors)[0] * 1000
    with pytest.warns(DataWarning, match="has no expiries"):
        scenarios = generator.simulate(curves, 2000, 3)
    drawn = np.log(scenarios.prices[:, 0] / curves.values[-1]).std(axis=0)
    np.testing.assert_allclose(drawn, np.log(curves).diff().std(), rtol=0.4)


def test_products_and_constant_maturities_go_together(generator):
    steady = kc.build_curves(_FRAME, EXPIRIES, kind="constant_maturity", maturities=[40, 70, 130])
    scenarios = generator.simulate({"a": _FRAME, "b": steady}, expiries={"a": EXPIRIES, "b": None})
    assert np.corrcoef(scenarios.prices[:, 0, [1, 6]].T)[0, 1] > 0.8
    assert scenarios.rolls.sum().tolist() == [2, 0]


def test_the_spread_of_two_close_products_is_as_quiet_as_it_has_been():
    moves = 0.0005 * np.random.default_rng(0).standard_normal((300, 1))
    both = {"a": CURVES[-300:], "b": CURVES[-300:] * np.exp(moves.cumsum(axis=0))}

    def deviation(version):
        model = kc.load(shipped_root() / "energy-scenarios" / version)
        with warnings.catch_warnings(action="ignore", category=LeakageWarning):
            drawn = model.simulate(both, 4000, 1, expiries=dict.fromkeys(both, EXPIRIES)).prices
        return np.log(drawn[:, 0, 8] / drawn[:, 0, 2]).std() / np.log(drawn[:, 0, 2]).std()

    real = moves.std() / clean_history(both["a"], EXPIRIES).moves()[:, 2].std()
    assert deviation("2") == pytest.approx(real, rel=0.15)
    assert deviation("1") > 1.5 * real  # as it was saved


def test_far_tenors_and_other_products_leave_a_books_risk_as_it_is():
    model, far = kc.load("energy-scenarios"), kc.datasets.synthetic_curves(300, 36, start="2023")
    other = kc.datasets.synthetic_curves(300, 36, seed=1, start="2023")[0]
    wide = {"c": other.iloc[:, :5], "a": far[0], "b": far[0] + other / 9}
    narrow = {name: wide[name].iloc[:, :12] for name in "ab"}
    results = [
        model.simulate(one, 40_000, 1, expiries=dict.fromkeys(one, far[1]))
        for one in (wide, narrow)
    ]
    for held in ({"a/M02": 1}, {"a/M03": 1, "a/M04": -1}, {"a/M03": 1.1, "b/M03": -1}):
        first, second = (one.profit_and_loss(held).std() for one in results)
        assert first == pytest.approx(second, rel=0.03)


def test_constant_maturities_slide(generator):
    assert_slides(generator)


def test_other_rows_than_days_are_pointed_out(generator):
    with pytest.warns(DataWarning, match="have a row a week"):
        generator.simulate(CURVES.resample("W-FRI").last()[:-1], 10, 3, expiries=EXPIRIES)


def test_the_served_graph_takes_any_width_with_or_without_the_calendar():
    import tensorflow as tf

    from keras_commod.curves.generators.request import scenario_request

    signatures = tf.saved_model.load(shipped_root() / "energy-scenarios" / "2").signatures
    curves, expiries = kc.datasets.synthetic_curves(100, 5, start="2023-01-02")
    request = scenario_request(curves, expiries, 1000, 30).seeded_by_curves()
    expected = kc.load("energy-scenarios").simulate(curves, 1000, 30, expiries=expiries).prices
    inputs = request.dated_inputs
    np.testing.assert_allclose(request.prices_in(signatures["dated"](**inputs)), expected, 1e-5)
    undated = request.prices_in(signatures["serving_default"](**request.inputs))
    np.testing.assert_allclose(undated.std(axis=0), expected.std(axis=0), rtol=0.2)
    inputs["curves"][1] *= 2  # a row's paths do not depend on the others
    mixed = request.prices_in(signatures["dated"](**inputs))
    np.testing.assert_allclose(mixed, expected * np.repeat([1, 2, 1, 1], 250)[:, None, None], 1e-4)
    inputs["columns"][1, 2, 1] = 0
    inputs["columns"][2, 4, 0] = 1
    inputs["terms"][3, 0, 0, 1] = 13
    assert signatures["dated"](**inputs)["valid"].numpy().tolist() == [True, False, False, False]
    with pytest.raises(tf.errors.InvalidArgumentError, match="as many steps"):
        signatures["dated"](**inputs | {"terms": inputs["terms"][:, :5]})


def test_the_default_is_a_gan_only_where_its_options_ask_for_one():
    assert kc.ScenarioGenerator().get_params()["model"] == "contract_net"
    for options in ({"factors": 2}, {"compressor": "vae"}, {"recipe": "paper"}):
        assert kc.ScenarioGenerator(**options).model == "cgan"
        with pytest.raises(SettingsError):
            kc.ScenarioGenerator("contract_net", **options)
    with pytest.raises(SettingsError, match="pooled needs"):
        kc.ScenarioGenerator("historical").fit(CURVES, pooled=True)


@pytest.mark.filterwarnings("ignore:The paths start on")
def test_constant_maturities_widen_as_volatility_rises(generator):
    def ratio(model, last_size, drift=0.0):
        """The paths' daily deviation over that of the last 40 days."""
        random = np.random.default_rng(0)
        sizes = np.where(np.arange(250) < 210, 0.01, last_size)
        moves = sizes * random.permuted(np.tile([1.0, -1.0], (125, 1)), axis=1).ravel() + drift
        logs = np.cumsum(moves[:, None] + 1e-4 * random.standard_normal((250, 6)), axis=0)
        curves = pd.DataFrame(
            3 * np.exp(logs), CURVES.index[-250:], [f"{30 * n}d" for n in range(1, 7)]
        )
        return np.log(model.simulate(curves, 2000, 42).prices[:, -1, 2]).std() / 42**0.5 / last_size

    def in_a_rally(model):
        return ratio(model, 0.01, drift=0.002) / ratio(model, 0.01, drift=-0.002)

    restored = copy.deepcopy(generator)
    assert in_a_rally(restored) > 1.15
    assert in_a_rally(kc.load(shipped_root() / "energy-scenarios" / "1")) < 1.1  # as it was saved
    # A network that expects volatility to halve. A normal deviation is 1.3 mean absolute moves.
    restored.fitted.engine.network.get_layer("linear").bias.assign_add([-0.7, 0, 0, 0, 0])
    assert ratio(restored, 0.03) == pytest.approx(1.3, abs=0.15)
