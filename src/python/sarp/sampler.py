"""The sampler: a whole run, or one step at a time."""

import contextlib
import signal
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from sarp import _core, _host, callbacks
from sarp._alike import check_alike
from sarp._description import Description
from sarp._draws import Draws, read_draws
from sarp._files import Files
from sarp._layout import Array, as_shape
from sarp._options import Options
from sarp._progress import Progress, is_watched
from sarp._ranks import PATIENCE_SECONDS, Ranks
from sarp._signals import stopping_at_interrupt
from sarp.callbacks import Function
from sarp.coarse import Coarse
from sarp.distributions import Hyperparameter
from sarp.errors import Error
from sarp.likelihoods import Likelihood
from sarp.operators import Matrix
from sarp.priors import Prior
from sarp.proposals import AR1, Multilevel, Preconditioner
from sarp.run import Run

DEFAULT_DRAWS = 1000


class Transition(NamedTuple):
    """One iteration. They count from 0, warm-up included."""

    chain: int
    iteration: int
    warmup: bool
    accepted: bool
    acceptance: float
    log_ratio: float
    step_size: float
    num_steps: int
    diverged: bool
    solve_failed: bool


class Sampler:
    """A sampler of exp(-x'Ax/2 + b'x - phi(x)). Under MPI every rank makes the same calls.

    A function gets x as a new array in the field's shape, and also any hyperparameter that its further parameters name.

    Args:
        precision: A, with mean or rhs: short for prior=Precision(precision, mean, rhs=rhs).
        mean: the inverse of A times b.
        rhs: b.
        prior: such as a Matern or a TotalVariation.
        nonnegative: X in a penalty of X max(0, -x) on every entry.
        likelihood: observations, which give phi.
        potential: in place of a likelihood, the function from x to phi.
        gradient: from x to the pair of phi and its gradient. It is enough alone.
        hessian: from x and v to Hv, for a positive semidefinite approximation H of phi's Hessian.
        coarse: a cheaper version of the forward map or of phi; or several, with the cheapest last.
        model: a hippylib.Model, in place of the prior and phi.
        quantities: named functions from x to a number, which are traced and diagnosed.
        hyperparameters: the user's own by name, each a number or a Distribution.
        update: one more part of each iteration, from x and a Noise to a dict of hyperparameters' new values.
        update_state: numbers that each chain keeps for that update, which changes them through a parameter state.
        preconditioner: V, as a matrix, petsc4py's PC or KSP, a Preconditioner or a Multilevel.
        proposal: an AR1 of the user's own.
        start: the first chain's first state.
        direction: tunes the sampler for the quantity direction'x, in place of the slowest mode.
        monitor: a function of each iteration's Transition.
        on_draw: a function of the chain, the draw's number and x, for each kept draw.
        keep_draws: whether a Run holds the draws, or only their moments and traces.
        progress: whether to show a bar. By default a terminal and a notebook get one.
        comm: the ranks to run on. The default is those of the prior's petsc4py objects, or else all.
        distributed: whether arrays are this rank's part, not the whole. So they are with a prior of petsc4py objects.
        factory: with chain_groups and petsc4py's objects, a function from a group's mpi4py communicator to a dict of
            the arguments above that describe the problem.
        options: any options of PETSc and Sarp, as a dict or as text.
        **settings: NAME is the option -sarp_NAME: draws, chains, seed, warmup, thin, target_ess, max_seconds, type,
            quantiles, output, checkpoint, resume and so on.
    """

    def __init__(
        self,
        *,
        precision: Matrix | None = None,
        mean: Any = None,
        rhs: Any = None,
        prior: Prior | None = None,
        nonnegative: float | None = None,
        likelihood: Likelihood | None = None,
        potential: Function | None = None,
        gradient: Function | None = None,
        hessian: Function | None = None,
        coarse: Coarse | list[Coarse] | None = None,
        model: Any = None,
        quantities: Mapping[str, Function] | None = None,
        hyperparameters: Mapping[str, Hyperparameter] | None = None,
        update: Function | None = None,
        update_state: Any = None,
        preconditioner: Matrix | Preconditioner | Multilevel | None = None,
        proposal: AR1 | None = None,
        start: Any = None,
        direction: Any = None,
        monitor: Callable[[Transition], object] | None = None,
        on_draw: Callable[[int, int, Array], object] | None = None,
        keep_draws: bool = True,
        progress: bool | None = None,
        comm: Any = None,
        distributed: bool | None = None,
        factory: Callable[[Any], Mapping[str, Any]] | None = None,
        options: Mapping[str, Any] | str | None = None,
        **settings: Any,
    ):
        given = {name: value for name, value in locals().items() if name in Description.__annotations__}
        _host.start()
        self._options, self._keeps_draws = Options(settings, options), keep_draws
        self._shows_progress = is_watched() if progress is None else progress
        self._is_set_up = self._is_running = False
        self._earlier: Array | None = None
        description = None if factory is not None else Description.of(given)
        with self._options.applied(), contextlib.ExitStack() as cleanup:
            self._world = Ranks(description.communicator() if description else _host.communicator(comm))
            self._handle = _core.Sampler(self._world.comm)
            cleanup.callback(self._handle.close)
            self._files = Files(self._handle, self._world, keep_draws)
            cleanup.callback(self._files.close)
            self._handle.set_from_options()
            self._options.check_use(self._world, is_set_up=False)
            self._read_settings()
            if self._groups > 1 and description and description.prior._petsc_objects():
                raise ValueError("With chain_groups, petsc4py's objects must come from a factory")
            group = Ranks(_core.Comm(self._handle.preconditioner())) if self._groups > 1 else self._world
            with self._in_groups(patience=60 * PATIENCE_SECONDS):
                description = description or Description.from_factory(factory, group, given)
                self._problem = description.build(self._handle, group, cleanup)
                self._listen(monitor, on_draw)
            self._exit = cleanup.pop_all()

    def _read_settings(self) -> None:
        """Those that the package needs too. The library has checked them."""

        def count(name: str, default: int) -> int:
            return int(float(_core.get_option(f"-sarp_{name}") or default))

        self._chains, self._groups, self._thin = count("chains", 1), count("chain_groups", 1), count("thin", 1)
        has_goal = float(_core.get_option("-sarp_target_ess") or 0) > 0
        self._draws = count("draws", 0 if has_goal else DEFAULT_DRAWS) or None
        self._probabilities = [float(word) for word in (_core.get_option("-sarp_quantiles") or "").split(",") if word]
        self._has_checkpoint = bool(_core.get_option("-sarp_checkpoint"))

    def _listen(self, monitor: Function | None, on_draw: Function | None) -> None:
        x = self._problem.layout
        if monitor is not None:
            see_step = callbacks.collective(x.ranks, callbacks.checked(monitor, "monitor"), "monitor")
            self._handle.set_monitor(lambda fields: see_step(Transition._make(fields)))
        if on_draw is not None:
            see_draw = callbacks.collective(x.ranks, callbacks.checked(on_draw, "on_draw"), "on_draw")
            self._handle.on_draw = lambda chain, draw, part: see_draw(chain, draw, x.give(part))

    def _in_groups(self, patience: float = np.inf) -> contextlib.AbstractContextManager[None]:
        """One group's exception reaches the others."""
        return self._world.agreed(patience) if self._groups > 1 else contextlib.nullcontext()

    @contextlib.contextmanager
    def _calling(self) -> Iterator[None]:
        """Around whatever may reach a callback."""
        was_running, self._is_running = self._is_running, True
        try:
            with self._options.applied():
                yield
        finally:
            self._is_running = was_running

    def _set_up(self) -> None:
        """Unless a signal or the time limit cuts it short, after which options may be left unread."""
        if not self._is_set_up:
            with self._in_groups():
                self._handle.set_up()
            if not self._handle.was_stopped():
                self._options.check_use(self._world, is_set_up=True)
                self._is_set_up = True

    @contextlib.contextmanager
    def _ready(self) -> Iterator[None]:
        with self._calling():
            if not self._is_set_up:
                with stopping_at_interrupt() as interruption:
                    self._set_up()
                if not self._is_set_up:
                    self._pass_on_stop(interruption.happened)
            yield

    def _pass_on_stop(self, interrupted: bool) -> None:
        """For a stop before the first draw, which leaves nothing to return."""
        if any(self._world.gather(interrupted)):
            raise KeyboardInterrupt
        raise Error(
            "A signal or the time limit stopped the sampler before its first draw. "
            "If it seemed stuck, check any adjoint or gradient with target_test_gradient=True"
        )

    # ---- A whole run ----

    def sample(self, draws: int | None = None) -> Run:
        """Warms up, and samples until each chain has its draws. A later call with more draws extends the run.

        Ctrl-C ends it early, and the result then holds the draws so far.
        """
        if self._is_running:
            raise Error("A sampler cannot be run from its own callback")
        if draws is not None:
            (self._draws,) = as_shape(draws, "draws")
            self._handle.set_draws(self._draws)
        store = Draws(self._world, self._problem.layout, self._chains, self._draws)
        progress = Progress(self._shows_progress and self._world.rank == 0, len(store.own), self._thin, self._draws)
        with self._calling():
            with stopping_at_interrupt() as interruption, contextlib.closing(progress):
                self._set_up()
                with self._in_groups():
                    self._handle.sample(progress, store.make_room if self._keeps_draws else None)
            with self._world.agreed():
                if not isinstance(self._handle.trouble, KeyboardInterrupt | None):
                    raise self._handle.trouble
            interrupted = any(self._world.gather(interruption.happened or self._handle.trouble is not None))
            summary = self._files.read_summary()
            if summary["stop_reason"] == "signal" and not interrupted and not self._has_checkpoint:
                signal.raise_signal(signal.SIGTERM)  # with nothing to save, it has only been put off
            if not summary["draws"]:
                self._pass_on_stop(interrupted)
            if interrupted:
                warnings.warn(f"The run was interrupted after {summary['draws']} draws", RuntimeWarning, stacklevel=2)
            return self._collect(summary, store)

    def _collect(self, summary: dict[str, Any], store: Draws) -> Run:
        x, chains, count = self._problem.layout, summary["chains"], summary["draws"]
        vectors = [self._problem.target.create_field() for _ in range(3)]
        self._handle.get_moments(*vectors)
        mean, variance, error = (x.give(vector.read()) for vector in vectors)
        traces = {name: self._handle.get_trace(name, chains, count) for name in ("lp", *summary["quantities"])}
        draws = self._earlier = self._join_draws(store, chains, count) if self._keeps_draws else None
        report, file = self._files.read_report(), self._files.run_file(everywhere=x.whole)
        quantiles, resolution = {}, None
        for probability in self._probabilities:
            self._handle.get_quantile(probability, *vectors[:2])
            quantiles[probability], resolution = (x.give(vector.read()) for vector in vectors[:2])
        return Run(mean, np.sqrt(variance), error, quantiles, resolution, draws, traces, summary, report, file)

    def _join_draws(self, store: Draws, chains: int, count: int) -> Array | None:
        """Those before this call's first are an earlier call's, or a checkpoint's."""
        first, x = count if self._handle.first < 0 else self._handle.first, self._problem.layout
        if first == 0:
            return store.finish(count)
        if self._earlier is not None and self._earlier.shape[1] == first:
            return np.concatenate([self._earlier, store.finish(count - first)], axis=1)
        if self._files.output and (x.whole or x.ranks.size == 1):
            return read_draws(self._files.output, chains, count, x.shape)
        return None

    # ---- Predictions ----

    def predict(self) -> str:
        """A table of what every sampler and V that applies would cost, before any draw."""
        with self._calling(), self._in_groups():
            return self._files.read_report(predictions=True)

    def prediction(self) -> dict[str, float]:
        """What the theory predicts of this sampler on the reference, such as its acceptance and work."""
        with self._ready():
            return self._handle.get_prediction()

    def map_point(self) -> Array:
        """The mode that the Laplace reference is taken at."""
        with self._ready():
            return self._fetch(self._handle.get_map_point)

    def laplace_eigenvalues(self) -> Array:
        """The data's precision over the prior's, in the directions that a low-rank Laplace reference keeps."""
        with self._ready():
            return self._handle.get_laplace_eigenvalues()

    def _fetch(self, getter: Function) -> Array:
        vector = self._problem.target.create_vector()
        getter(vector)
        return self._problem.layout.give(self._problem.target.field_of(vector).read())

    # ---- One step at a time, on this rank's first chain ----

    def step(self) -> Transition:
        """Takes one iteration, which is not recorded. The first are the warm-up, and say so."""
        with self._ready():
            return Transition._make(self._handle.step())

    def warm_up(self) -> None:
        """Takes the steps of warm-up that remain."""
        with self._ready():
            self._handle.warm_up()

    @property
    def state(self) -> Array:
        """The chain's present x, as a copy. It can be set."""
        with self._ready():
            return self._fetch(self._handle.get_state)

    @state.setter
    def state(self, x: Any) -> None:
        self._problem.check_state_is_field("state")
        with self._calling():
            self._handle.set_state(self._problem.layout.vector(x, "state"))

    def hyperparameter(self, name: str) -> float:
        """Its value in the chain, after a step."""
        return self._problem.get(name)

    def change(self, **changes: Any) -> None:
        """Changes the target between steps or runs.

        The keywords are precision, mean, rhs, data and known hyperparameters, if the sampler was made with them.
        Call it without any after changing what a function does. Changes of petsc4py's objects are noticed without it.
        """
        problem = self._problem
        with self._calling():
            for name, value in changes.items():
                check_alike(problem.ranks, {name: value}, problem.whole)
                problem.change(name, value)
            if not changes:
                problem.target.changed()

    # ---- Life cycle ----

    def close(self) -> None:
        """Frees the sampler now, on all ranks together. Its runs stay valid."""
        if self._is_running:
            raise Error("A sampler cannot be closed from its own callback")
        self._earlier = None
        self._exit.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def sample(*, draws: int | None = None, chains: int = 1, seed: int | None = 0, **arguments: Any) -> Run:
    """Samples exp(-x'Ax/2 + b'x - phi(x)), as in sample(precision=A, mean=mu, draws=1000, chains=1, seed=0).

    Args:
        draws: kept in each chain: 1000, or as many as target_ess takes.
        chains: from dispersed starts.
        seed: of all noise. The same problem and seed give the draws of the program sarp. None takes a new one.
        **arguments: those of Sampler, such as precision, mean, rhs, potential, gradient, prior, likelihood and options.
    """
    with Sampler(draws=draws, chains=chains, seed=seed, **arguments) as sampler:
        return sampler.sample()
