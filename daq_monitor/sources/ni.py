"""The NI-9234 through `nidaqmx`: on this computer, or behind NI's gRPC Device Server."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import grpc
import nidaqmx
import nidaqmx.system
import numpy as np
from nidaqmx.constants import AcquisitionType, Coupling
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError, RpcError
from nidaqmx.stream_readers import AnalogMultiChannelReader

from daq_monitor.model.errors import InputError, MonitorError, SourceLost
from daq_monitor.model.records import Block
from daq_monitor.model.units import INPUT_RANGE_MV

IEPE_CURRENT_A = 0.002
GRPC_PORT = 31763

_BUFFER_S = 10
_READS_PER_S = 10
_READ_TIMEOUT_S = 2.0
_CALL_DEADLINE_S = 8.0
_BRIEF_CALL_DEADLINE_S = _READ_TIMEOUT_S + 1

# A task that is in use is read several times in this long.
_WATCH_S = 0.6

_BAD_SETTING = {
    -200077: "does not support it",
    -200170: "has no such channel",
    -200431: "cannot take this kind of measurement on that channel",
    -200332: "cannot sample that fast",
}
_HELD = -50103
_NO_SUCH_DEVICE = -200220
_CAUSES = {
    **dict.fromkeys((-200279, -200361), "The device's buffer overran, and samples were lost"),
    **dict.fromkeys(
        (-201003, -88705, -88708, -88709, -50405, -201390),
        "The device was unplugged, or the connection to it was lost",
    ),
    -200284: "The device went silent, and a read timed out",
    _HELD: "Another task or program holds the device",
    _NO_SUCH_DEVICE: "The device is not present",
}


@dataclass(frozen=True, slots=True)
class NiChannel:
    point: str
    name: str
    sensitivity_mv_per_g: float

    @property
    def range_g(self) -> float:
        return INPUT_RANGE_MV / self.sensitivity_mv_per_g


class NiSource:
    """All channels in one task.

    A task on a gRPC server outlives a client that is killed, and the server lists none. So
    `task_name` must be no one else's, and `earlier_names` are those we may have left behind.
    """

    def __init__(
        self,
        channels: Sequence[NiChannel],
        rate_hz: float,
        task_name: str,
        grpc_address: str | None = None,
        settle_s: float = 2.0,
        earlier_names: Sequence[str] = (),
        tachs: Sequence[str] = (),
        slow_inputs: Sequence[str] = (),
    ) -> None:
        couplings = dict.fromkeys(tachs, Coupling.AC) | dict.fromkeys(slow_inputs, Coupling.DC)
        self._voltages = {name.lower(): (name, each) for name, each in couplings.items()}
        rows = {lower: row for row, lower in enumerate(self._voltages, len(channels))}
        self._voltage_rows = {name: rows[name.lower()] for name in couplings}
        self._earlier_names, self._has_read = earlier_names, False
        self._channels, self._rate_hz, self._task_name = channels, rate_hz, task_name
        has_port = grpc_address is None or grpc_address.rpartition(":")[2].isdigit()
        self._grpc_address = grpc_address if has_port else f"{grpc_address}:{GRPC_PORT}"
        self.settle_s = settle_s
        self.ranges_g: tuple[float | None, ...] = tuple(each.range_g for each in channels)

    def blocks(self) -> Generator[Block, None, None]:
        with self._route() as route, self._explained(route), self._started(route) as started:
            task, rate_hz = started
            reader = AnalogMultiChannelReader(task.in_stream)
            # Checking the shape costs several calls to the server on each read.
            reader.verify_array_shape = False
            size = round(rate_hz / _READS_PER_S)
            buffer = np.empty((len(self._channels) + len(self._voltages), size))
            received = 0
            while True:
                count = reader.read_many_sample(buffer, size, timeout=_READ_TIMEOUT_S)
                if count != size:
                    raise SourceLost(f"The device gave {count} samples where {size} were due.")
                self._has_read = True
                rows = buffer.astype(np.float32)
                voltages_v = {name: rows[row] for name, row in self._voltage_rows.items()}
                yield Block(rows[: len(self._channels)], rate_hz, received / rate_hz, voltages_v)
                received += size

    def _configure(self, task: Any) -> float:
        """Start the task, and return the rate that the device really runs at."""
        for channel in self._channels:
            with _blaming(
                f"Point {channel.point!r}, channel {channel.name} with "
                f"sensitivity_mv_per_g {channel.sensitivity_mv_per_g:g}"
            ):
                added = task.ai_channels.add_ai_accel_chan(
                    channel.name,
                    min_val=-channel.range_g,
                    max_val=channel.range_g,
                    sensitivity=channel.sensitivity_mv_per_g,
                    current_excit_val=IEPE_CURRENT_A,
                )
                _couple(added, Coupling.AC)
        for name, coupling in self._voltages.values():  # A voltage channel has no IEPE current.
            with _blaming(
                f"{'speed.tach' if coupling == Coupling.AC else 'inputs.channel'} {name}"
            ):
                range_v = INPUT_RANGE_MV / 1000
                added = task.ai_channels.add_ai_voltage_chan(
                    name, min_val=-range_v, max_val=range_v
                )
                _couple(added, coupling)
        # The driver checks most settings only now, so it may object to a channel's as well.
        with _blaming(f"sample_rate_hz {self._rate_hz:g}, or a channel or its sensitivity"):
            task.timing.cfg_samp_clk_timing(
                self._rate_hz,
                sample_mode=AcquisitionType.CONTINUOUS,
                samps_per_chan=_BUFFER_S * max(51_200, round(self._rate_hz)),
            )
            rate_hz = float(task.timing.samp_clk_rate)
            task.start()
        return rate_hz

    @contextmanager
    def _route(self) -> Iterator[Any]:
        """The gRPC session options, or None for the local driver."""
        if self._grpc_address is None:
            yield None
            return
        options = [("grpc.max_receive_message_length", 2**28), ("grpc.enable_http_proxy", 0)]
        with grpc.insecure_channel(self._grpc_address, options) as channel:
            timed = grpc.intercept_channel(channel, _Deadlines())
            yield nidaqmx.GrpcSessionOptions(timed, self._task_name)

    @contextmanager
    def _started(self, route: Any) -> Iterator[tuple[Any, float]]:
        """The running task and its rate."""
        with ExitStack() as stack:
            task = stack.enter_context(self._task(route))
            try:
                rate_hz = self._configure(task)
            except DaqError as error:
                if error.error_code != _HELD or not self._cleared_leftovers(route):
                    raise
                stack.close()
                task = stack.enter_context(self._task(route))
                rate_hz = self._configure(task)
            yield task, rate_hz

    def _cleared_leftovers(self, route: Any) -> bool:
        """The local driver needs none of this: it frees the tasks of a process that has ended."""
        cleared = False
        attach = nidaqmx.SessionInitializationBehavior.ATTACH_TO_SERVER_SESSION
        for name in self._earlier_names if route else ():
            options = nidaqmx.GrpcSessionOptions(
                route.grpc_channel, name, initialization_behavior=attach
            )
            with suppress(nidaqmx.errors.Error):  # Most names have no task.
                task = nidaqmx.Task(name, grpc_options=options)
                if not _is_being_read(task):
                    cleared |= not task._close_on_exit
                    task.close()
        return cleared

    @contextmanager
    def _task(self, route: Any) -> Iterator[Any]:
        task = nidaqmx.Task(self._task_name, grpc_options=route)
        # This is false when the server had a session of that name already.
        if not task._close_on_exit:
            if _is_being_read(task):
                raise SourceLost(f"Another daq-monitor is reading the device ({self._task_name}).")
            task.close()
            task = nidaqmx.Task(self._task_name, grpc_options=route)
        try:
            yield task
        finally:
            with suppress(nidaqmx.errors.Error):
                task.close()
            task._handle = None  # Or a close that failed is reported again, as a leak.

    @contextmanager
    def _explained(self, route: Any) -> Iterator[None]:
        try:
            yield
        except (DaqNotFoundError, DaqNotSupportedError):
            raise MonitorError(
                "The NI-DAQmx driver is not installed: install it from ni.com or with "
                "`python -m nidaqmx installdriver`, or set source.grpc to a computer that has it."
            ) from None
        except RpcError as error:
            raise self._server_failure(error.rpc_code) from error
        except DaqError as error:
            if error.error_code in _BAD_SETTING:
                raise _refusal("A channel, its sensitivity or sample_rate_hz", error) from error
            cause = _CAUSES.get(error.error_code) or _first_line(error)
            present = _devices_present(route) if error.error_code == _NO_SUCH_DEVICE else ""
            raise SourceLost(f"{cause} (NI error {error.error_code}).{present}") from error

    def _server_failure(self, code: Any) -> MonitorError:
        server = f"The gRPC Device Server at {self._grpc_address}"
        if code == grpc.StatusCode.NOT_FOUND:
            # A driver that was there a moment ago is being upgraded, and will be back.
            return (SourceLost if self._has_read else MonitorError)(
                f"{server} answers, but its computer has no NI-DAQmx driver (NOT_FOUND). "
                "Install it there, and restart the server."
            )
        advice = " It listens only on its own loopback until server_config.json gives an address."
        never_reached = code == grpc.StatusCode.UNAVAILABLE and not self._has_read
        return SourceLost(f"{server} does not answer ({code.name}).{advice * never_reached}")


class _Deadlines(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """`nidaqmx` sets no deadline, so a server that goes quiet would block a call for ever."""

    def intercept_unary_unary(self, proceed: Callable[..., Any], call: Any, request: Any) -> Any:
        slow = call.method.endswith(("CreateTask", "Chan", "Double", "StartTask"))
        deadline_s = _CALL_DEADLINE_S if slow else _BRIEF_CALL_DEADLINE_S
        return proceed(call._replace(timeout=deadline_s), request)


def _couple(channel: Any, coupling: Coupling) -> None:
    try:
        channel.ai_coupling = coupling
    except RpcError as error:  # The module starts AC coupled, so only DC cannot do without this.
        if coupling != Coupling.AC or error.rpc_code != grpc.StatusCode.UNIMPLEMENTED:
            raise


@contextmanager
def _blaming(setting: str) -> Iterator[None]:
    try:
        yield
    except DaqError as error:
        if error.error_code not in _BAD_SETTING:
            raise
        raise _refusal(setting, error) from error


def _refusal(setting: str, error: Any) -> InputError:
    details = " ".join(str(error).split())[:400]
    return InputError(
        f"{setting}: the device {_BAD_SETTING[error.error_code]}. The driver says: {details}"
    )


def _is_being_read(task: Any) -> bool:
    """A task that cannot say how far it has been read never started, or has overrun."""
    try:
        before = task.in_stream.curr_read_pos
        time.sleep(_WATCH_S)
        return bool(task.in_stream.curr_read_pos != before)
    except nidaqmx.errors.Error:
        return False


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or ["The driver failed"])[0].rstrip(".")


def _devices_present(route: Any) -> str:
    try:
        system = nidaqmx.system.System.remote(route) if route else nidaqmx.system.System.local()
        return f" Devices present: {', '.join(system.devices.device_names) or 'none'}."
    except nidaqmx.errors.Error:
        return ""
