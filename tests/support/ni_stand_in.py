"""NI's gRPC Device Server with NI-9234 modules behind it, as far as their rules are documented."""

import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx._stubs import nidaqmx_pb2_grpc as service
from scipy.signal import lfilter

from tests.support.rig import free_port
from tests.support.signals import tone_g

RATES_HZ = [51200 / n for n in range(31, 0, -1)]
ACCEL_G, MV_PER_G, CONTINUOUS = 10186, 12509, 10123
ATTACH_ONLY = 2
AI_COUPLING, DC = 0x64, 10050
COUPLING_S, RAIL_V, FLOOR_V = 0.32, 5.1, 50e-6
# From a sensor's bias to the current source's limit, and to ground.
STEPS_V = {"cut": 10.0, "shorted": -10.0}


class Input:
    """One input: a capacitor in series, then the converter's own noise and its rails."""

    def __init__(self, rate_hz, fault=None, seed=0, is_dc=False):
        self._keep = 1 if is_dc else np.exp(-1 / (COUPLING_S * rate_hz))
        self._charge = [-self._keep * STEPS_V.get(fault, 0)]
        self._random = np.random.default_rng(seed)

    def convert(self, volts, fault=None):
        if fault:
            volts = np.full_like(volts, STEPS_V[fault])
        keep = self._keep
        coupled, self._charge = lfilter([keep, -keep], [1, -keep], volts, zi=self._charge)
        return np.clip(coupled + self._random.normal(0, FLOOR_V, len(volts)), -RAIL_V, RAIL_V)


@dataclass
class Task:
    channels: list = field(default_factory=list)
    couplings: dict = field(default_factory=dict)
    rate_hz: float = 0
    buffer: int = 0
    started_s: float | None = None
    read: int = 0
    inputs: list = field(default_factory=list)


class StandIn(service.NiDAQmxServicer):
    """`volts(channel, time_s)` is what the sensors put out: 100 mV/g of 1 mm/s by default.

    Set `error` to fail every use of the device with that code, and `frozen` to stop answering.
    `cables[channel]` may be "cut" or "shorted". Without `has_driver`, only the server is there.
    """

    def __init__(self, modules=2):
        self.address = f"127.0.0.1:{free_port()}"
        self.devices = [f"cDAQ1Mod{n + 1}" for n in range(modules)]
        self.volts = lambda channel, time_s: 0.1 * tone_g(time_s, 1.0)
        self.error = None
        self.frozen = False
        self.cables = {}
        self.has_driver = True
        self.tasks = {}
        self.attempts_s = []
        self._closing = threading.Event()

    def start(self):
        self._server = grpc.server(ThreadPoolExecutor(8))
        service.add_NiDAQmxServicer_to_server(self, self._server)
        self._server.add_insecure_port(self.address)
        self._server.start()

    def stop(self):
        self._server.stop(0).wait()
        self.tasks = {}

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self.stop()

    def _refuse(self, context, code, message="Refused by the stand-in."):
        context.set_trailing_metadata([("ni-error", str(code))])
        context.abort(grpc.StatusCode.UNKNOWN, message)

    def _task(self, request, context):
        while self.frozen and context.is_active() and not self._closing.wait(0.05):
            pass
        if self.error:
            self._refuse(context, self.error)
        if request.task.name not in self.tasks:
            self._refuse(context, -200088, "Task specified is invalid or does not exist.")
        return self.tasks[request.task.name]

    def GetSystemInfoAttributeUInt32(self, request, context):
        return messages.GetSystemInfoAttributeUInt32Response(value=25)

    def GetSystemInfoAttributeString(self, request, context):
        return messages.GetSystemInfoAttributeStringResponse(value=", ".join(self.devices))

    def GetTaskAttributeString(self, request, context):
        return messages.GetTaskAttributeStringResponse(value=request.task.name)

    def CreateTask(self, request, context):
        self.attempts_s.append(time.monotonic())
        if not self.has_driver:
            context.abort(grpc.StatusCode.NOT_FOUND, "The library could not be loaded.")
        is_new = request.session_name not in self.tasks
        if is_new and request.initialization_behavior == ATTACH_ONLY:
            context.abort(grpc.StatusCode.FAILED_PRECONDITION, "There is no such session.")
        self.tasks.setdefault(request.session_name, Task())
        task = {"name": request.session_name}
        return messages.CreateTaskResponse(task=task, new_session_initialized=is_new)

    def _task_with_free_input(self, request, context):
        task = self._task(request, context)
        device, _, terminal = request.physical_channel.partition("/")
        if device not in self.devices:
            self._refuse(context, -200220, "Device identifier is invalid.")
        if not re.fullmatch("ai[0-3]", terminal):
            self._refuse(context, -200170, "Physical channel specified does not exist.")
        if request.physical_channel in [each.physical_channel for each in task.channels]:
            self._refuse(context, -200489, "A channel with the same name is already in the task.")
        return task

    def CreateAIVoltageChan(self, request, context):
        task = self._task_with_free_input(request, context)
        if max(request.max_val, -request.min_val) > 5:
            self._refuse(context, -200077, "Requested value is not a supported value.")
        task.channels.append(request)
        return messages.CreateAIVoltageChanResponse()

    def CreateAIAccelChan(self, request, context):
        task = self._task_with_free_input(request, context)
        range_mv = max(request.max_val, -request.min_val) * request.sensitivity
        units = (request.units_raw, request.sensitivity_units_raw)
        if (
            request.current_excit_val != 0.002
            or range_mv > 5000.001
            or units != (ACCEL_G, MV_PER_G)
        ):
            self._refuse(context, -200077, "Requested value is not a supported value.")
        task.channels.append(request)
        return messages.CreateAIAccelChanResponse()

    def SetChanAttributeInt32(self, request, context):
        assert request.attribute_raw == AI_COUPLING
        self._task(request, context).couplings[request.channel] = request.value_raw
        return messages.SetChanAttributeInt32Response()

    def CfgSampClkTiming(self, request, context):
        task = self._task(request, context)
        if request.rate > RATES_HZ[-1]:
            self._refuse(context, -200332, "The sample rate is higher than the device supports.")
        if request.sample_mode_raw != CONTINUOUS:
            self._refuse(context, -200077, "Requested value is not a supported value.")
        task.rate_hz = next(rate for rate in RATES_HZ if rate >= request.rate)
        task.buffer = request.samps_per_chan
        return messages.CfgSampClkTimingResponse()

    def GetTimingAttributeDouble(self, request, context):
        return messages.GetTimingAttributeDoubleResponse(value=self._task(request, context).rate_hz)

    def StartTask(self, request, context):
        task = self._task(request, context)
        if any(other.started_s for other in self.tasks.values()):
            self._refuse(context, -50103, "The specified resource is reserved.")
        task.inputs = [
            Input(task.rate_hz, self.cables.get(n), n, task.couplings[each.physical_channel] == DC)
            for n, each in enumerate(task.channels)
        ]
        task.started_s = time.monotonic()
        return messages.StartTaskResponse()

    def GetReadAttributeUInt64(self, request, context):
        return messages.GetReadAttributeUInt64Response(value=self._task(request, context).read)

    def ReadAnalogF64(self, request, context):
        task, count = self._task(request, context), request.num_samps_per_chan
        wait_s = task.started_s + (task.read + count) / task.rate_hz - time.monotonic()
        if -wait_s * task.rate_hz > task.buffer:
            self._refuse(context, -200279, "The application is not able to keep up.")
        time.sleep(max(0, wait_s))
        time_s = np.arange(task.read, task.read + count) / task.rate_hz
        task.read += count
        volts = [
            each.convert(self.volts(index, time_s), self.cables.get(index))
            for index, each in enumerate(task.inputs)
        ]
        mv_per_unit = [getattr(channel, "sensitivity", 1000) for channel in task.channels]
        values = (np.array(volts) * 1000 / np.array(mv_per_unit)[:, None]).ravel().tolist()
        return messages.ReadAnalogF64Response(read_array=values, samps_per_chan_read=count)

    def StopTask(self, request, context):
        self._task(request, context).started_s = None
        return messages.StopTaskResponse()

    def ClearTask(self, request, context):
        self.tasks.pop(request.task.name, None)
        return messages.ClearTaskResponse()
