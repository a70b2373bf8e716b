"""The recipe in docs/recipes.md, in a real Prometheus."""

import json
import re
import subprocess
import unittest
import urllib.error
import urllib.parse
import urllib.request

from pace_packs import Gateway, two_packs
from rig import ROOT, Rig, quick_bus, until

BUS = 'shed "1" \\ ü'
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Prometheus(unittest.TestCase):
    def setUp(self):
        self.rig = self.enterContext(Rig())

    def start_prometheus(self):
        """With the recipe's files, changed only in the port, the password's place and the times."""
        files = re.findall(r"```yaml\n# (\S+)\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.DOTALL)
        self.assertEqual([name for name, _ in files], ["prometheus.yml", "battery.rules.yml"])
        for name, text in files:
            text = text.replace("localhost:8485", f"127.0.0.1:{self.rig.port}")
            (self.rig.folder / name).write_text(re.sub(r"(_interval|for): \d+[sm]", r"\1: 1s", text))
        (self.rig.folder / "bms2mqtt-password").write_text("sesame\n")
        subprocess.run(["promtool", "check", "config", "prometheus.yml"], cwd=self.rig.folder, check=True)
        self.address = f"127.0.0.1:{self.rig.reserve_port()}"
        options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=warn"]
        self.rig.start("prometheus", f"--web.listen-address={self.address}", *options)

    def query(self, expression):
        url = f"http://{self.address}/api/v1/query?" + urllib.parse.urlencode({"query": expression})
        try:
            with direct.open(url) as answer:
                return json.load(answer)["data"]["result"]
        except urllib.error.URLError as error:
            is_starting = isinstance(error.reason, ConnectionRefusedError) or getattr(error, "code", 0) == 503
            if not is_starting:
                raise
            return []

    def values(self, expression):
        return [float(sample["value"][1]) for sample in self.query(expression)]

    def firing(self):
        alerts = [sample["metric"] for sample in self.query('ALERTS{alertstate="firing"}')]
        return {(alert["alertname"], alert.get("pack")) for alert in alerts}

    def test_the_recipe_stores_the_truth_and_alerts(self):
        packs = two_packs()
        daemon = self.rig.start_daemon([quick_bus(BUS, Gateway(packs).port, [1, 2])], password="sesame")
        self.start_prometheus()
        until("the bank", lambda: self.values("bms2mqtt_bank_soc_ratio") == [0.64])
        cells = self.query('bms2mqtt_cell_voltage_volts{pack="2"}')
        self.assertEqual(
            {(cell["metric"]["bus"], int(cell["metric"]["cell"]), float(cell["value"][1])) for cell in cells},
            {(BUS, number, millivolts / 1000) for number, millivolts in enumerate(packs[2].cells_mv, 1)},
        )
        self.assertEqual(self.values('bms2mqtt_pack_current_amperes{pack="1"}'), [-12.3])
        expressions = re.findall(r"`(.*bms2mqtt_.*)` \|$", (ROOT / "docs/recipes.md").read_text(), re.MULTILINE)
        self.assertEqual(len(expressions), 3)
        for expression in expressions:
            until(expression, lambda asked=expression: self.query(asked))
        self.assertEqual(self.firing(), set())

        packs[1].overvoltage_cell, packs[1].remaining_ah, packs[2].silent = 5, 9, True
        wanted = {("BatteryAlarm", "1"), ("BatteryPackLost", "2"), ("BatteryLow", None)}
        until("the alerts", lambda: self.firing() == wanted)
        self.assertEqual(self.query('bms2mqtt_cell_voltage_volts{pack="2"}'), [])
        daemon.terminate()
        until("the lost bridge", lambda: self.firing() == {("BatteryBridgeDown", None)})

    def test_promtool_passes_every_protocol(self):
        protocols = sorted(page.stem for page in (ROOT / "docs/protocols").glob("*.md"))
        protocols = [name for name in protocols if (ROOT / "protocols" / name).is_dir()]
        for name in protocols:
            self.rig.start_program("simulate", "--protocol", name, "--packs", "1", "--pty", name, "--alarm")
        self.rig.start_daemon([self.simulated_bus(name) for name in protocols])

        def metrics():
            with direct.open(self.rig.url + "metrics") as answer:
                text = answer.read()
            return text if len(re.findall(rb"^bms2mqtt_bank_up\S* 1$", text, re.MULTILINE)) == len(protocols) else None

        subprocess.run(["promtool", "check", "metrics"], input=until("every bank", metrics), check=True)

    def simulated_bus(self, name):
        port = self.rig.folder / name
        until(f"the {name} pack", port.exists)
        return {"name": name, "port": str(port), "protocol": name}


if __name__ == "__main__":
    unittest.main()
