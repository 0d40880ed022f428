"""The main loop: one message in, one reply out, then learning."""

import signal
import time

import zmq

from pmd import protocol
from pmd.config.settings import Config
from pmd.controller import Controller
from pmd.errors import ProtocolError, brief
from pmd.service.alarm import Alarm
from pmd.service.listener import endpoint_of, listening
from pmd.service.log import log


def serve(config: Config) -> None:
    with (
        zmq.Context() as context,
        listening(context, config.daemon) as router,
        Alarm(router) as alarm,
    ):
        controller = Controller(config, time.thread_time)
        model, encoder = controller.model, protocol.DecisionEncoder()
        log("info", f"listening at {endpoint_of(config.daemon)}")
        while not (alarm.take_signal(signal.SIGINT) or alarm.take_signal(signal.SIGTERM)):
            *envelope, payload = router.recv_multipart()
            if payload == alarm.token:
                continue
            try:
                message = protocol.decode(payload)
                kind = message["type"]
                if kind == "observe":
                    seen = protocol.read_observation(message, model.capacity, model.power.names)
                    reply = encoder.encode(controller.decide(seen))
                elif kind == "status":
                    reply = protocol.encode(kind, controller.status())
                elif kind == "describe":
                    reply = protocol.encode(kind, controller.describe())
                else:
                    raise ProtocolError("unknown_type", f"'type' {brief(kind)} is not known")
            except ProtocolError as error:
                reply = protocol.encode_error(error)
            router.send_multipart([*envelope, reply])
            controller.settle()
