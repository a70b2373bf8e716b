"""The processes around Home Assistant: brokers, simulated packs and bridges."""

import json
import re
import signal
import socket
import subprocess
import time

import yaml

PATIENCE = 90


def until(what, probe, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.5)
    return found


def until_none(what, list_faults, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while faults := list_faults():
        assert time.monotonic() < deadline, f"{len(faults)} {what} after {seconds} s: {sorted(faults)[:12]}"
        time.sleep(2)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    def __init__(self, log):
        self.log, self.process = log, None

    def spawn(self, *command):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.wait(PATIENCE)


class Recording(Process):
    """What a script hears on a topic from now on."""

    def __init__(self, log, port, topic):
        super().__init__(log)
        self.spawn("stdbuf", "-oL", "mosquitto_sub", "-p", port, "-t", topic, "--verbose", "--debug")
        until("the subscription", lambda: "Subscribed" in log.read_text())

    def await_message(self, *parts):
        until(
            f"a message with {parts}",
            lambda: any(all(part in line for part in parts) for line in self.log.read_text().splitlines()),
        )


class Broker(Process):
    """Keeps nothing across a restart."""

    def __init__(self, work, port, more=""):
        super().__init__(work / f"broker-{port}.log")
        self.port, self.config = port, work / f"broker-{port}.conf"
        self.config.write_text(f"user root\nlistener {port} 127.0.0.1\nallow_anonymous true\n{more}")
        self.start()

    def start(self):
        self.spawn("mosquitto", "-c", self.config)
        until("the broker", lambda: is_listening(self.port))

    def publish(self, topic, payload):
        subprocess.run(["mosquitto_pub", "-p", str(self.port), "-t", topic, "-m", json.dumps(payload)], check=True)

    def record(self, topic):
        return Recording(self.log.with_suffix(".messages"), self.port, topic)

    def retained(self, topic):
        command = ["mosquitto_sub", "-p", str(self.port), "-t", topic, "--retained-only", "-W", "2"]
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()

    def announced(self):
        """The configuration of each entity in the retained discovery messages, by its unique id."""
        messages = map(json.loads, self.retained("homeassistant/#").splitlines())
        return {
            entity["unique_id"]: entity
            for message in messages
            for entity in message.get("components", {"": message}).values()
        }


class Packs(Process):
    """A simulated bus behind a gateway."""

    def __init__(self, options, name, port, protocol, count=1, more=()):
        super().__init__(options.work / f"packs-{port}.log")
        self.name, self.protocol, self.count, self.address = name, protocol, count, f"127.0.0.1:{port}"
        self.command = [options.program, "simulate", "--protocol", protocol, "--tcp", self.address, *more]
        self.start(count)
        self.first = int(until(name, lambda: re.search(r"from address (\d+)", self.log.read_text()))[1])

    def start(self, count):
        self.spawn(*self.command, "--packs", count)

    def toggle_alarm(self):
        """Of the first pack's fifth cell."""
        self.process.send_signal(signal.SIGUSR1)

    def bus(self, **more):
        packs = list(range(self.first, self.first + self.count))
        return {"name": self.name, "port": f"tcp://{self.address}", "protocol": self.protocol, "packs": packs} | more


class Bridge(Process):
    def __init__(self, options, base_topic, broker, buses, **more):
        super().__init__(options.work / f"{base_topic}.log")
        self.program, self.file = options.program, options.work / f"{base_topic}.yaml"
        self.config = {
            "mqtt": {"url": f"mqtt://127.0.0.1:{broker.port}", "base_topic": base_topic},
            "state_dir": str(options.work / f"{base_topic}-state"),
            "buses": buses,
        } | more

    def start(self):
        self.file.write_text(yaml.safe_dump(self.config))
        self.spawn(self.program, "run", "--config", self.file)

    def reload(self):
        self.file.write_text(yaml.safe_dump(self.config))
        self.process.send_signal(signal.SIGHUP)

    def dashboard(self):
        return yaml.safe_load(subprocess.check_output([self.program, "dashboard", "--config", self.file]))


def protocols_of(program):
    command = [program, "simulate", "--protocol", "?", "--pty", "unused"]
    complaint = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    return re.search(r"use one of ([a-z0-9, -]+)", complaint)[1].split(", ")
