import dataclasses
import functools
import os

import jax
import numpy as np
import pytest
import xarray as xr

from exceedance_jax import toy
from exceedance_jax.toy import archive, networks, sweeps
from exceedance_jax.toy.study import Network
from exceedance_jax.training.checkpoints import CheckpointError

STUDY = toy.Study(
    rho2=(0.3,),
    sizes=(640,),
    levels=(0.2,),
    replicates=3,
    test_size=500,
    dimension=2,
    hidden=(8,),
    validation_fraction=0.2,
    batch_size=128,
    learning_rate=0.05,
    patience=3,
    max_epochs=60,
)


@pytest.fixture(scope="module")
def trained():
    return sweeps.train_all(STUDY)


@pytest.fixture
def folder(trained, tmp_path):
    for network, result in trained.items():
        archive.Archive(tmp_path, STUDY).save(network, result)
    return tmp_path


def assert_same(first, second):
    assert first.keys() == second.keys()
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, atol=2e-4),
        *([results[network] for network in first] for results in (first, second)),
    )


def test_a_vmapped_replicate_matches_the_same_one_trained_alone(trained):
    alone = {network: networks.train(STUDY, [network])[0] for network in STUDY.networks()}
    assert len({len(result.validation_loss) for result in alone.values()}) > 1
    assert_same(alone, sweeps.train_all(STUDY, width=4))
    assert_same(alone, trained)


def test_worker_processes_give_the_same_networks(trained):
    assert_same(sweeps.train_all(STUDY, workers=2), trained)


def test_a_dead_worker_is_reported_with_a_remedy(monkeypatch):
    monkeypatch.setattr(sweeps, "_start_worker", functools.partial(os._exit, 1))
    with pytest.raises(ChildProcessError, match="fewer workers"):
        sweeps.train_all(STUDY, workers=2)


def test_both_models_learn_the_true_probability(folder):
    results = toy.sweep(STUDY, folder)
    assert dict(results.error.sizes) == {"model": 2, "rho2": 1, "n": 1, "level": 1, "replicate": 3}
    assert results.data == "simulated"
    assert (results.expected_bss > 0.5 * results.best_expected_bss).all()
    assert (results.expected_pss <= results.best_expected_pss).all()


def test_an_interrupted_sweep_resumes_and_a_finished_one_grows(folder, tmp_path, monkeypatch):
    calls, train, partial = [], networks.train, tmp_path / "partial"

    def interrupted(study, job, **options):
        calls.append(job)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return train(study, job, **options)

    monkeypatch.setattr(networks, "train", interrupted)
    monkeypatch.setattr(sweeps, "_GROUPS_PER_JOB", 4)
    with pytest.raises(KeyboardInterrupt):
        toy.sweep(STUDY, partial)
    xr.testing.assert_identical(toy.sweep(STUDY, partial), toy.sweep(STUDY, folder))
    assert [len(job) for job in calls] == [4, 2, 2]
    sweeps.train_all(dataclasses.replace(STUDY, levels=(0.1, 0.2)), partial)
    assert calls[3:] == [[Network(640, 0.3, 0.1, replicate) for replicate in range(3)]]


def test_stored_networks_that_do_not_fit_are_refused(folder, trained, monkeypatch):
    with pytest.raises(CheckpointError, match="seed=0, not 1"):
        toy.sweep(dataclasses.replace(STUDY, seed=1), folder)
    with monkeypatch.context() as patch:
        patch.setattr(archive, "VERSION", 0)
        with pytest.raises(CheckpointError, match="format 1, newer than 0"):
            toy.sweep(STUDY, folder)
    path = next(folder.glob("*.npz"))
    for content in (path.read_bytes()[:-40], b"", b"text"):
        path.write_bytes(content)
        with pytest.raises(CheckpointError, match=f"{path.name} is damaged"):
            toy.sweep(STUDY, folder)


def test_the_papers_epoch_visits_each_training_row_once_and_no_validation_row():
    feed = networks.feed(toy.Study(), 2**15)
    chunks = feed.train(0)
    assert [chunk.shape for chunk in chunks] == [(7, 4096), (1, 819)]
    rows = np.concatenate([chunk.ravel() for chunk in (*chunks, *feed.validation())])
    np.testing.assert_array_equal(np.sort(rows), np.arange(2**15))
    assert not np.array_equal(chunks[0], feed.train(1)[0])


def test_replicates_and_the_test_set_share_no_rows():
    sets = [STUDY.training_set(Network(640, 0.3, None, index)) for index in range(3)]
    outcomes = np.concatenate([sample.y for sample in (*sets, STUDY.test_set(0.3))])
    assert len(set(outcomes)) == len(outcomes)


@pytest.mark.parametrize(
    "bad",
    [
        {"levels": (0.1, 1)},
        {"levels": ()},
        {"rho2": (1, 1.0)},
        {"rho2": np.nan},
        {"sizes": (1e3,)},
        {"replicates": 0},
    ],
)
def test_a_bad_study_names_its_setting(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} .*; give"):
        toy.Study(**bad)
