"""The driver, on problems whose answers are known. The benchmark known_answers runs many more."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from binaries import SEED
from toys import TOYS

from chirpmark.sampler.driver import judge
from chirpmark.sampler.driver.exploration import Exploration
from chirpmark.sampler.driver.interface import Cut, Work
from chirpmark.sampler.driver.network import Network
from chirpmark.sampler.driver.proposal import Proposal
from chirpmark.sampler.driver.run import MAX_ATTEMPTS, Run
from chirpmark.sampler.driver.training import Training
from chirpmark.sampler.driver.weights import tail_index


@pytest.mark.parametrize(
    ("name", "seeds"),
    [("ridge-4", 16), ("ridge-11", 4), ("twins-4", 3), ("wall-3", 3), ("faint-4", 3)],
)
def test_evidence_tails_and_lesser_modes_are_right_on_average(name, seeds):
    """Weighting by the mixture of all rounds' proposals would put ridge-4's evidence 5% low."""
    runs = [TOYS[name].run(SEED + seed) for seed in range(seeds)]
    mean = {key: np.mean([run[key] for run in runs], axis=0) for key in runs[0] if key != "doubts"}
    assert mean["error"] < 0.03 and sum(bool(run["doubts"]) for run in runs) <= 1
    assert mean["evidence"] == pytest.approx(1, abs=4 * mean["error"] / np.sqrt(seeds))
    # A share s of 1,000 samples has the relative error 1 / √(1000 s).
    np.testing.assert_allclose(mean["tails"], 1, atol=4.5 / np.sqrt(10 * seeds))
    errors = 1 / np.sqrt(1000 * TOYS[name].truth[2] * seeds)
    assert np.all(abs(mean["shares"] - 1) < 4 * errors)


def run_of(toy, wanted=500, max_evaluations=40_000):
    work = Work(np.random.default_rng(SEED), max_evaluations)
    return Run(toy, toy, toy.correction, wanted, work)


def test_the_answer_is_the_last_draw_alone_and_lists_each_attempt(monkeypatch):
    drawn, draw = [], Proposal.draw
    monkeypatch.setattr(Proposal, "draw", lambda *given: drawn.append(draw(*given)) or drawn[-1])
    monkeypatch.setattr(judge, "MAX_TAIL_INDEX", -9)  # So that every attempt fails.
    answer = run_of(TOYS["ridge-4"]).sample()
    assert "tail index" in answer.doubts[0]
    assert answer.log_evidence == pytest.approx(drawn[-1].log_evidence)
    assert len(answer.log_evidences) == 1 + MAX_ATTEMPTS == len(set(answer.log_evidences))
    assert set(np.round(answer.log_evidences, 9)) <= {round(one.log_evidence, 9) for one in drawn}


def test_a_draw_that_lacks_what_an_earlier_one_found_has_a_doubt(monkeypatch):
    """Its proposal is made to forget the lesser of two modes, which its weights cannot show."""
    freeze, toy = Run._freeze, TOYS["twins-4"]
    alone = run_of(replace(toy, parts=toy.parts[:1]))
    alone.sample()

    def forgetful(run, attempt):
        if attempt == 1:  # The mode's 0.27 in ln Z is eight errors of so long a round.
            run._training.add(run._draw(run._training.proposal(), 4000))
        return freeze(alone, attempt)

    monkeypatch.setattr(Run, "_freeze", forgetful)
    answer = run_of(toy).sample()
    assert answer.size >= 500 and answer.tail_index < judge.MAX_TAIL_INDEX
    assert all("a tail or a mode is probably missing" in doubt for doubt in answer.doubts)
    assert len(answer.doubts) == 2


@pytest.mark.parametrize(
    ("log_bound", "doubts"), [(-10.0, []), (-2.0, ["It kept only chirp_mass from 1.2 to 1.3"])]
)
def test_a_cut_is_a_doubt_only_if_its_bound_could_matter(log_bound, doubts):
    cut = Cut("chirp_mass", (1.2, 1.3), log_bound)
    narrowing = SimpleNamespace(cut=lambda _: cut, widened=lambda *_: None)
    answer = run_of(TOYS["wall-3"]).sample(narrowing)
    assert answer.cuts == [cut]
    assert [doubt.split(",")[0] for doubt in answer.doubts] == doubts


def overlooking(toy, monkeypatch):
    """The answer of a run whose first chains see only the plain, and how often it explored."""
    peaks = []

    def blind_at_first(space, kernel, work, peak):
        peaks.append(peak)
        found = Exploration(space, replace(toy, parts=()) if peak is None else kernel, work, peak)
        found.kernel = toy
        return found

    monkeypatch.setattr("chirpmark.sampler.driver.run.Exploration", blind_at_first)
    whole = SimpleNamespace(cut=lambda _: None, widened=lambda *_: None)
    return run_of(toy, max_evaluations=400_000).sample(whole), len(peaks)


def test_it_starts_over_at_an_overlooked_peak(monkeypatch):
    answer, starts = overlooking(toy := replace(TOYS["faint-4"], plain=1e-5), monkeypatch)
    assert starts == 2 and answer.doubts == []
    error = np.sqrt(answer.variance)
    assert answer.log_evidence == pytest.approx(np.log(toy.truth[0]), abs=4 * error)


def test_it_does_not_leave_a_plain_that_holds_as_much_as_the_peak(monkeypatch):
    assert overlooking(TOYS["faint-4"], monkeypatch)[1] == 1


def test_a_draw_that_is_far_lighter_than_the_one_before_still_has_samples():
    run = run_of(TOYS["wall-3"], wanted=100)
    run.sample()
    proposal, last = run._training.proposal(), run._training.rounds[-1]
    lucky = 1000 * (np.arange(len(last.cube)) < 10)
    run._training.add(replace(last, log_likelihood=last.log_likelihood + lucky))
    assert len(run._correct(run._draw(proposal, 200), 50).log_factors) == 50


def test_a_screen_that_has_learned_nonsense_biases_nothing(monkeypatch):
    monkeypatch.setattr(Network, "__call__", lambda _, inputs: 3 * np.sin(3 * inputs[:, 1]))
    monkeypatch.setattr(Training, "climb", lambda *_: None)
    runs = [TOYS["ridge-4"].run(SEED + seed, max_evaluations=60_000) for seed in range(2)]
    for run in runs:
        assert run["evidence"] == pytest.approx(1, abs=4 * run["error"])


def test_the_network_learns_a_curved_ridge():
    rng = np.random.default_rng(SEED)
    inputs = rng.normal(size=(6000, 5))
    targets = -np.minimum((inputs[:, 0] - inputs[:, 1] ** 2 / 2) ** 2, 10)
    chances = np.exp(Network(inputs[:5000], targets[:5000], 600, rng)(inputs[5000:]))
    weights = np.exp(targets[5000:])

    def waste(chances):
        """Waveforms for each effective sample, beyond the one that a perfect screen needs."""
        return np.mean(weights**2 / chances) * np.mean(chances) / np.mean(weights) ** 2 - 1

    assert waste(chances) < waste(np.ones(1000)) / 10


def test_the_network_predicts_the_root_mean_square_of_weights_that_it_cannot_learn():
    rng = np.random.default_rng(SEED)
    inputs = rng.uniform(-1, 1, (40_000, 2))
    is_fringe = (inputs[:, 0] > 0) & (rng.random(len(inputs)) < 0.02)
    predicted = Network(inputs, 3.0 * is_fringe, 2000, rng)(inputs)
    assert predicted[inputs[:, 0] < -0.2].mean() == pytest.approx(0, abs=0.1)
    rms = np.sqrt(0.98 + 0.02 * np.exp(6))
    assert predicted[inputs[:, 0] > 0.2].mean() == pytest.approx(np.log(rms), abs=0.1)


def test_heavy_tails_are_a_doubt_however_many_effective_samples_there_are():
    x = np.random.default_rng(1).standard_normal(200_000)
    too_narrow, wide = tail_index(0.49 * x**2), tail_index(-0.2 * x**2)
    assert "tail index" in judge.of_weights(5000, 1000, too_narrow)[0]
    assert judge.of_weights(5000, 1000, wide) == []
