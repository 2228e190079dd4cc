"""Messages a second from a backlog at a broker on loopback, beside the usual consumer."""

import json
import math
import os
import shutil
import signal
import socket
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from harness import BINARY, PREDICTIONS, ROOT, Scratch, report

CHANNELS = 1_000
ROUNDS = 3
KAFKA_MESSAGES = 1_000_000
MQTT_MESSAGES = 100_000
# mosquitto_pub stops early once its packet ids wrap around.
MQTT_LOT = 50_000
MQTT_INFLIGHT = 10_000
TANSU = str(ROOT / "target/venv/kafka/tansu")
KCAT = str(ROOT / "tests/kafka/kcat")


@dataclass(frozen=True)
class Reading:
    """What it took a consumer to print a line for each message."""

    seconds: float
    cpu_seconds: float


def message(number: int) -> tuple[str, str]:
    """The channel and the JSON payload of a message."""
    second, channel = divmod(number, CHANNELS)
    name, value = f"s{channel:04}", round(math.sin(second / 8 + channel), 3)
    return name, json.dumps({"time": 1_767_225_600 + second, "channel": name, "value": value})


def free_port() -> int:
    """A port on loopback that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def serving(command: Sequence[str], port: int) -> Iterator[None]:
    """Run a broker for a while."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as broker:
        try:
            for _ in range(1000):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.01)
            else:
                raise TimeoutError(f"{command[0]} did not start")
            yield
        finally:
            broker.kill()


def consume(command: Sequence[str], lines: int) -> Reading:
    """Run a consumer until it has printed that many lines."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    assert process.stdout
    with process.stdout:
        while lines > 0 and (output := os.read(process.stdout.fileno(), 1 << 20)):
            lines -= output.count(b"\n")
        seconds = time.perf_counter() - began
        # `Popen.kill` would collect one that has ended, and lose its usage.
        os.kill(process.pid, signal.SIGKILL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if lines > 0:
        raise RuntimeError(f"{command[0]} ended {lines} lines short")
    return Reading(seconds, usage.ru_utime + usage.ru_stime)


def job(scratch: Scratch, source: str) -> list[str]:
    """The command that prints the prediction for each message of a source."""
    pipeline = scratch.folder / "broker.toml"
    reading = "time = 'time'\nvalues = ['value']\n"
    pipeline.write_text(f"[[source]]\n{source}\n{reading}{PREDICTIONS.format('-')}")
    return [BINARY, "run", str(pipeline), "--workers", "1", "--quiet"]


def compare(
    what: str, count: int, ours: Sequence[str], theirs: Sequence[str], fill: Callable[[], None]
) -> None:
    """Report the medians of the two, run in turns. `fill` makes the backlog before each run."""
    runs: tuple[list[Reading], list[Reading]] = ([], [])
    for _ in range(ROUNDS):
        for readings, command, header in zip(runs, (ours, theirs), (1, 0), strict=True):
            fill()
            readings.append(consume(command, header + count))
    rates = [count / statistics.median(run.seconds for run in own) for own in runs]
    costs = [statistics.median(run.cpu_seconds for run in own) / count * 1e6 for own in runs]
    detail = f"{rates[0]:,.0f} and {rates[1]:,.0f} a second; "
    detail += f"{costs[0]:.1f} and {costs[1]:.1f} µs of CPU each"
    report(what, f"{rates[0] / rates[1]:.2f}", detail)


def kafka(scratch: Scratch) -> None:
    """A topic of four partitions in Tansu. Run tests/kafka/install first."""
    port = free_port()
    address, url = f"127.0.0.1:{port}", f"tcp://127.0.0.1:{port}"
    kcat = [KCAT, "-b", address, "-t", "sensors", "-q"]
    with serving([TANSU, "broker", "--listener-url", url, "--advertised-listener-url", url], port):
        create = ["topic", "create", "sensors", "--partitions", "4", "--broker", url]
        subprocess.run([TANSU, *create], check=True, stdout=subprocess.DEVNULL)
        lines = "".join("|".join(message(number)) + "\n" for number in range(KAFKA_MESSAGES))
        produce = ["-P", "-K|", "-z", "lz4", "-X", "enable.idempotence=true"]
        subprocess.run([*kcat, *produce], input=lines.encode(), check=True)
        ours = job(scratch, f"kafka = {{ brokers = '{address}', topic = 'sensors' }}")
        # By default it rests for a second whenever 100,000 messages wait.
        theirs = [*kcat, "-C", "-e", "-X", f"queued.min.messages={KAFKA_MESSAGES}"]
        compare(
            "Messages a second from Kafka, over kcat's", KAFKA_MESSAGES, ours, theirs, lambda: None
        )


def mqtt(scratch: Scratch) -> None:
    """A persistent session in Mosquitto, at QoS 1."""
    port, settings = free_port(), scratch.folder / "mosquitto.conf"
    settings.write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        f"max_queued_messages 0\nmax_inflight_messages {MQTT_INFLIGHT}\n"
    )
    common = ["-h", "127.0.0.1", "-p", str(port), "-q", "1", "-t", "sensors"]
    subscribe = ["mosquitto_sub", *common, "-i", "reader"]
    lines = [message(number)[1] + "\n" for number in range(MQTT_MESSAGES)]

    def fill() -> None:
        # A clean session first, which drops what the last reader did not acknowledge.
        subprocess.run([*subscribe, "-E"], check=True)
        subprocess.run([*subscribe, "-c", "-E"], check=True)
        for start in range(0, MQTT_MESSAGES, MQTT_LOT):
            lot = "".join(lines[start : start + MQTT_LOT]).encode()
            subprocess.run(["mosquitto_pub", *common, "-l"], input=lot, check=True)

    with serving([shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", str(settings)], port):
        table = f"broker = 'mqtt://127.0.0.1:{port}', topic = 'sensors', client_id = 'reader'"
        ours = job(
            scratch, f"mqtt = {{ {table}, max_inflight = {MQTT_INFLIGHT} }}\nkey = 'channel'"
        )
        what = "Messages a second from MQTT, over mosquitto_sub's"
        compare(what, MQTT_MESSAGES, ours, [*subscribe, "-c"], fill)
