"""What a user of Home Assistant ends up with. `run` starts this; each check has a site of its own."""

import contextlib
import json
import os
import signal
import sys
import tempfile
import traceback

from rig import Complaints, Site, until

COMPLAINTS = Complaints()
CHECKS = []


def check(function):
    CHECKS.append(function)


def start(site, simulated, listed, **mqtt):
    site.broker()
    site.simulator(simulated)
    ha = site.home_assistant()
    site.daemon(listed, **mqtt)
    return ha


def water(volume, **more):
    return {"address": 1, "id": 11111111, "values": {"volume": volume}, **more}


def telegram(medium, *records):
    """An M-Bus reply from meter 11111111 at address 1."""
    body = bytes.fromhex(f"08 01 72 11111111 4323 01 {medium} 01 00 0000" + "".join(records))
    return (bytes([0x68, len(body), len(body), 0x68]) + body + bytes([sum(body) % 256, 0x16])).hex()


@check
def sums_last_through_a_roll_over_a_replacement_and_a_new_name(site):
    ha, total = start(site, [water(99998)], [{"name": "flat", "address": 1}]), "sensor.flat_volume"

    def counts(meter, continuous):
        site.simulator([meter])
        own = meter["values"]["volume"]
        until(lambda: ha.state(total) and ha.attributes(total).get("meter_reading") == own)
        until(lambda: ha.attributes(total).get("meter_id") == str(meter["id"]))
        ha.shows(total, str(continuous))
        ha.compile_statistics()
        assert ha.sums(total)[-1] == continuous - 99998, ha.sums(total)

    counts(water(99998), 99998)
    entities = ha.settled_entities().keys()
    counts(water(99999), 99999)
    counts(water(1), 100001)
    counts(water(0, id=22222222), 100001)
    counts(water(4, id=22222222), 100005)
    site.stop("daemon", how=signal.SIGKILL)
    ha.shows(total, "unavailable")
    site.daemon([{"name": "flat", "address": 1}])
    counts(water(500, id=33333333), 100005)
    counts(water(502, id=33333333), 100007)

    site.daemon([{"name": "attic", "formerly": "flat", "address": 1}])
    until(lambda: ha.device_of(total).name == "attic")
    counts(water(503, id=33333333), 100008)
    until(lambda: not any(topic.startswith("meterbridge/flat/") for topic in site.retained()))
    assert ha.entities().keys() == entities

    # Another meter takes the name that was given up.
    site.simulator([water(503, id=33333333), water(7, address=2, id=44444444)])
    site.daemon([{"name": "attic", "address": 1}, {"name": "flat", "address": 2}])
    until(lambda: any(ha.state(new) == "7" for new in ha.entities().keys() - entities))

    numbers = [int(state) for state in ha.has_shown(total) if state.isdigit()]
    assert numbers == sorted(numbers) and numbers[-1] == 100008, numbers
    ha.close_the_hour()
    assert ha.sums(total, "hour")[-1] == 10, ha.sums(total, "hour")
    assert ha.energy_issues("water", total) == []


@check
def the_energy_dashboard_takes_consumption_and_export_and_nothing_else(site):
    records = {
        "energy": "04 06 A00F0000",
        "energy_backward": "04 86 3C 2C010000",
        "energy_tariff2": "84 20 06 0A000000",
        "reactive_energy": "04 FB02 14000000",
        "reactive_power": "02 FB17 0200",
        "apparent_power": "02 FB37 0300",
        "dimensionless": "02 FD3A 5F00",
        "voltage_l1": "02 FDC8 FC01 FD08",
        "frequency": "02 FB2E F401",
    }
    names = {
        "energy_tariff2": {"as": "energy_partial"},
        "dimensionless": {"as": "power_factor", "scale": 0.01},
    }
    simulated = [
        {"address": 1, "replies": [telegram("02", *records.values())]},
        {"address": 2, "values": {"volume": 3.785}},
        {"address": 3, "model": "gas", "values": {"volume": 20}},
        {"address": 4, "model": "heat", "values": {"energy": 300}},
    ]
    listed = [
        {"name": "grid", "address": 1, "values": names},
        {"name": "水表", "address": 2, "values": {"volume": {"unit": "gal"}}},
        {"name": "gas", "address": 3, "values": {"volume": {"unit": "ft3"}}},
        {"name": "heat", "address": 4},
    ]
    ha = start(site, simulated, listed)
    for key, device_class, state in [
        ("energy", "energy", "4000"),
        ("energy_backward", "energy", "300"),
        ("reactive_energy", "reactive_energy", "20"),
        ("reactive_power", "reactive_power", "2"),
        ("apparent_power", "apparent_power", "3"),
        ("power_factor", "power_factor", "0.95"),
        ("voltage_l1", "voltage", "230.1"),
        ("frequency", "frequency", "50"),
    ]:
        ha.shows(f"sensor.grid_{key}", state)
        assert ha.attributes(f"sensor.grid_{key}")["device_class"] == device_class, key
    ha.shows("sensor.heat_energy", "300")
    ha.compile_statistics()
    grid = {"stat_energy_to": "sensor.grid_energy_backward", "cost_adjustment_day": 0}
    assert ha.energy_issues("grid", "sensor.grid_energy", **grid) == []
    assert ha.energy_issues("water", "sensor.shui_biao_volume") == []
    assert ha.energy_issues("gas", "sensor.gas_volume") == []
    assert ha.energy_issues("gas", "sensor.heat_energy") == []
    assert "entity_unexpected_device_class" in ha.energy_issues("grid", "sensor.grid_reactive_energy", **grid)
    partial = ha.entities()["sensor.grid_energy_partial"]
    assert partial.disabled and not (partial.capabilities or {}).get("state_class"), partial


@check
def a_value_is_shown_with_the_meters_decimals(site):
    ha = start(site, [water(1)], [{"name": "flat", "address": 1}])

    def decimals():
        options = ha.entities()["sensor.flat_volume_flow"].options
        return options.get("sensor", {}).get("suggested_display_precision")

    ha.shows("sensor.flat_volume_flow", "0")
    assert decimals() == 3, decimals()
    site.simulator([{"address": 1, "replies": [telegram("07", "0C 13 00100000", "0C 3A 05350000")]}])
    ha.shows("sensor.flat_volume_flow", "0.3505")
    # It takes a new precision of an entity that it has only when it starts.
    site.stop_home_assistant()
    ha = site.home_assistant()
    until(lambda: decimals() == 4)


@check
def a_slow_valve_shows_its_way_and_each_command_its_outcome(site):
    slow = water(1, model="huizhong-scl61", valve_time="10s")
    ha = start(site, [slow], [{"name": "flat", "address": 1, "profile": "huizhong-scl61", "every": "1d"}])
    valve, command = "valve.flat_valve", "sensor.flat_valve_command"
    ha.shows(valve, "open")
    ha.call("valve.close_valve", valve)
    ha.shows(valve, "closed")
    ha.shows(command, "done")
    assert ha.has_shown(valve)[-3:] == ["open", "closing", "closed"], ha.has_shown(valve)
    assert ha.has_shown(command)[-2:] == ["running", "done"]

    site.simulator([{**slow, "faults": {"silent": True}}])
    until(lambda: ha.call("button.press", "button.flat_read_now") or "no reply" in site.log("daemon"))
    until(lambda: ha.call("valve.open_valve", valve) or ha.state(command) == "refused")
    assert "too many commands" in ha.attributes(command)["error"]
    assert "the command to open the valve is refused" in site.log("daemon")
    site.stop("daemon")
    site.daemon([{"name": "flat", "address": 1, "profile": "huizhong-scl61", "every": "1d"}])
    ha.shows(command, "unknown")
    ha.call("valve.open_valve", valve)
    ha.shows(command, "failed")
    assert "no reply" in ha.attributes(command)["error"]
    assert "the command to open the valve failed" in site.log("daemon")


@check
def read_now_brings_an_offline_meter_back(site):
    ha = start(site, [water(1, faults={"silent": True})], [{"name": "flat", "address": 1, "every": "1d"}])
    until(lambda: "no reply" in site.log("daemon"))
    ha.shows("binary_sensor.flat_battery_low", "unavailable")
    ha.shows("button.flat_read_now", "unknown")
    site.simulator([water(1, status=4)])
    until(lambda: ha.call("button.press", "button.flat_read_now") or ha.state("sensor.flat_volume") == "1")
    ha.shows("binary_sensor.flat_battery_low", "on")


@check
def a_jump_and_a_leak_are_alarms(site):
    ha = start(site, [water(100)], [{"name": "flat", "address": 1}])
    ha.shows("sensor.flat_volume", "100")
    ha.shows("binary_sensor.flat_leak", "off")
    site.simulator([water(90100)])
    until(lambda: "on" in ha.has_shown("binary_sensor.flat_total_jumped"))
    # A real leak takes hours to show.
    state = {"id": "11111111", "time": "2026-01-01T00:00:00Z", "alarms": ["leak"], "values": {}}
    ha.publish("meterbridge/flat/state", json.dumps(state))
    until(lambda: "on" in ha.has_shown("binary_sensor.flat_leak"))


@check
def what_is_removed_goes_even_while_home_assistant_is_down(site):
    simulated = [water(1, telegrams=2), *({"address": n} for n in (2, 3, 4))]
    flat, *others = ({"name": name, "address": n} for n, name in enumerate(["flat", "a", "b", "c"], 1))
    ha = start(site, simulated, [flat, *others])
    until(lambda: all(ha.state(f"sensor.{name}_volume") for name in ["flat", "a", "b", "c"]))
    before = ha.settled_entities()

    def has_lost(meters, keys):
        starts = (*(f"{name}_" for name in meters), *(f"flat_{key}" for key in keys))
        wanted = {entity for entity in before if not entity.split(".")[1].startswith(starts)}
        with contextlib.suppress(TimeoutError):
            until(lambda: site.ha.entities().keys() == wanted)
        assert site.ha.entities().keys() == wanted, site.ha.entities().keys() ^ wanted
        until(lambda: not any(site.ha.device(before[f"sensor.{name}_volume"].device_id) for name in meters))
        site.ha.shows("sensor.flat_volume", "1")

    def is_cleared(*topics):
        until(lambda: set(topics).isdisjoint(site.retained()))

    site.daemon([flat, *others[1:]])
    has_lost("a", [])

    site.stop_home_assistant()
    flat["values"] = {"volume_flow": {"hide": True}, "volume_storage1": {"hide": True}}
    site.daemon([flat, *others[2:]])
    is_cleared("meterbridge/b/state", "meterbridge/flat/value/volume_flow")
    site.home_assistant()
    has_lost("ab", ["volume_flow", "volume_storage1"])

    # The gateway misses the start of Home Assistant too.
    site.stop_home_assistant()
    site.daemon([flat])
    is_cleared("meterbridge/c/state")
    site.stop("daemon")
    site.home_assistant().shows("sensor.flat_volume", "unavailable")
    site.daemon([flat])
    has_lost("abc", ["volume_flow", "volume_storage1"])


@check
def a_shortened_device_works_through_an_outage_of_the_broker(site):
    listed = [{"name": "flat", "address": 1, "max_telegrams": 40}]
    ha = start(site, [water(20, telegrams=40)], listed, max_packet_size=3000)
    ha.shows("sensor.flat_volume", "20")
    ha.compile_statistics()
    assert "of its entities" in site.log("daemon") and not COMPLAINTS.lines
    site.stop("broker")
    ha.shows("sensor.flat_volume", "unavailable")
    site.simulator([water(23, telegrams=40)])
    site.broker()
    ha.shows("sensor.flat_volume", "23")
    COMPLAINTS.lines.clear()  # It rightly says that the broker was away.
    ha.compile_statistics()
    assert ha.sums("sensor.flat_volume")[-1] == 3


def passes(function):
    with tempfile.TemporaryDirectory() as folder:
        site = Site(folder)
        try:
            function(site)
            assert not COMPLAINTS.lines, "Home Assistant has complained"
        except Exception:
            traceback.print_exc()
            logs = (log.read_text("utf-8") for log in sorted(site.folder.glob("*.log")))
            print(*COMPLAINTS.lines, *logs, sep="\n")
            return False
        finally:
            site.stop_home_assistant()
            site.stop()
            COMPLAINTS.lines.clear()
    return True


if __name__ == "__main__":
    outcomes = []
    for function in CHECKS:
        if any(word in function.__name__ for word in sys.argv[1:] or [""]):
            outcomes.append(passes(function))
            print("ok:" if outcomes[-1] else "FAILED:", function.__name__.replace("_", " "), flush=True)
    print(f"{outcomes.count(True)} passed, {outcomes.count(False)} failed", flush=True)
    # Home Assistant leaves threads running.
    os._exit(0 if outcomes and all(outcomes) else 1)
