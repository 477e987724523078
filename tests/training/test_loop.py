import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from exceedance_jax.training import checkpoints, stopping
from exceedance_jax.training.loop import DivergedError, Feed, Replica, fit
from exceedance_jax.training.optimizers import Settings
from exceedance_jax.training.prefetch import prefetch

SETTINGS = Settings(max_epochs=40, patience=3, learning_rate=0.1)


def squared_error(params, constants, rows, key):
    x, y = constants
    errors = x[rows] @ params["w"] - y[rows]
    return jnp.sum(errors**2), jnp.float32(len(rows))


def noisy_error(params, constants, rows, key):
    if key is not None:
        params = {"w": params["w"] + 0.01 * jax.random.normal(key, (8,))}
    return squared_error(params, constants, rows, None)


def replica(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(48, 8)).astype(np.float32)
    y = (x @ rng.normal(size=8) * seed / 2 + rng.normal(size=48)).astype(np.float32)
    return Replica(f"replica {seed}", {"w": np.zeros(8, np.float32)}, (x, y), seed)


def shuffled(epoch):
    return np.random.default_rng(epoch).permutation(32).reshape(2, 2, 8)


FEED = Feed(shuffled, lambda: [np.arange(32, 48)[None]], 4)


def test_matches_a_plain_optax_loop_and_keeps_the_best_weights():
    one = replica(1)
    result = fit(squared_error, [one], FEED, SETTINGS)
    adam, (x, y) = optax.adam(0.1), one.constants
    w, seen = np.zeros(8, np.float32), []
    state = adam.init(w)
    for epoch in range(len(result.train_loss)):
        for rows in shuffled(epoch).reshape(4, 8):
            update, state = adam.update(2 * x[rows].T @ (x[rows] @ w - y[rows]) / 8, state)
            w = w + np.asarray(update)
        seen.append((np.mean((x[32:] @ w - y[32:]) ** 2), w))
    losses = [loss for loss, _ in seen]
    np.testing.assert_allclose(result.validation_loss[:, 0], losses, rtol=1e-4)
    assert len(seen) == np.argmin(losses) + 1 + SETTINGS.patience
    np.testing.assert_allclose(result.params[0]["w"], seen[np.argmin(losses)][1], atol=1e-5)


@pytest.mark.parametrize("width", [1, 2, 5])
def test_a_replica_in_a_group_matches_the_same_replica_alone(width):
    replicas = [replica(seed) for seed in range(5)]
    settings = Settings(max_epochs=40, patience=3, learning_rate=0.1, width=width)
    together = fit(noisy_error, replicas, FEED, settings)
    epochs = np.isfinite(together.validation_loss).sum(axis=0)
    assert len(set(epochs)) > 1
    for index, one in enumerate(replicas):
        alone = fit(noisy_error, [one], FEED, SETTINGS)
        assert len(alone.validation_loss) == epochs[index]
        np.testing.assert_allclose(together.params[index]["w"], alone.params[0]["w"], atol=1e-5)


def test_a_step_of_padding_changes_nothing():
    def masked(params, constants, rows, key):
        total, count = squared_error(params, constants, rows, key)
        return total * (rows[0] >= 0), count * (rows[0] >= 0)

    def padded(epoch):
        return [np.vstack([chunk, np.full((1, 8), -1)]) for chunk in shuffled(epoch)]

    plain = fit(masked, [replica(1)], FEED, SETTINGS)
    result = fit(masked, [replica(1)], Feed(padded, FEED.validation, 4), SETTINGS)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-6), result, plain)


def test_traces_once_however_replicas_finish():
    traces = []

    def counted(params, constants, rows, key):
        traces.append(key is None)
        return squared_error(params, constants, rows, key)

    fit(counted, [replica(seed) for seed in range(4)], FEED, SETTINGS)
    assert sorted(traces) == [False, True]


def test_resuming_gives_exactly_the_unbroken_result(tmp_path):
    replicas, settings = [replica(2), replica(3)], Settings(4, 3, 0.1, 0.01, 1.0, averaging=1.0)

    def interrupt(result):
        if len(result.train_loss) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(noisy_error, replicas, FEED, settings, folder=tmp_path, on_epoch=interrupt)
    (tmp_path / "epoch-3.orbax-checkpoint-tmp").mkdir()
    resumed = fit(noisy_error, replicas, FEED, settings, folder=tmp_path)
    jax.tree.map(np.testing.assert_array_equal, resumed, fit(noisy_error, replicas, FEED, settings))
    assert [path.name for path in tmp_path.iterdir()] == ["epoch-4"]


def test_a_non_finite_loss_stops_and_keeps_the_last_good_checkpoint(tmp_path):
    def scaled(params, constants, batch, key):
        return jnp.sum(params["w"] * batch), jnp.float32(1)

    def chunks(epoch):
        return [np.full((1, 8), np.nan if epoch == 1 else 1, np.float32)]

    with pytest.raises(DivergedError, match=r"training loss of replica 0.*epoch 2.*epoch-1"):
        fit(scaled, [replica(0)], Feed(chunks, lambda: chunks(0), 1), SETTINGS, folder=tmp_path)
    assert checkpoints.latest(tmp_path).name == "epoch-1"


def test_newer_and_damaged_checkpoints_are_refused(tmp_path, monkeypatch):
    tree = {"w": np.ones(3)}
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "VERSION", 99)
        checkpoints.save(tmp_path, 1, tree)
    with pytest.raises(checkpoints.CheckpointError, match="format 99"):
        checkpoints.restore(tmp_path / "epoch-1", tree)
    for file in tmp_path.rglob("*"):
        if file.is_file():
            file.write_bytes(file.read_bytes()[:10])
    with pytest.raises(checkpoints.CheckpointError, match="damaged"):
        checkpoints.restore(tmp_path / "epoch-1", tree)


def test_a_tie_is_no_improvement():
    curves = np.array([[1.0, 3.0], [1.0, 2.0], [1.0, 2.5]])
    assert stopping.still_training(curves, patience=2).tolist() == [False, True]


def test_prefetch_keeps_the_order_and_passes_errors_on():
    def items():
        yield from range(10)
        raise OSError("disk")

    seen = []
    with pytest.raises(OSError, match="disk"):
        seen.extend(prefetch(items()))
    assert seen == list(range(10))


def test_averaging_validates_and_keeps_the_exponential_mean_of_the_steps(tmp_path):
    one, adam = replica(1), optax.adam(0.1)
    (x, y), steps = one.constants, [np.zeros(8, np.float32)]
    state = adam.init(steps[0])
    for rows in np.concatenate([shuffled(epoch).reshape(4, 8) for epoch in range(3)]):
        update, state = adam.update(2 * x[rows].T @ (x[rows] @ steps[-1] - y[rows]) / 8, state)
        steps.append(steps[-1] + np.asarray(update))
    means = [np.average(steps[1 : n + 1], 0, np.exp(np.arange(n) / 6)) for n in (4, 8, 12)]
    losses = [np.mean((x[32:] @ w - y[32:]) ** 2) for w in means]
    for epochs in (1, 3):  # The second call resumes the first.
        settings = Settings(epochs, patience=3, learning_rate=0.1, averaging=1.5)
        result = fit(squared_error, [one], FEED, settings, folder=tmp_path)
    np.testing.assert_allclose(result.validation_loss[:, 0], losses, rtol=1e-4)
    np.testing.assert_allclose(result.params[0]["w"], means[np.argmin(losses)], atol=1e-5)
