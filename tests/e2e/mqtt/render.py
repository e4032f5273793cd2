"""Shows a device as Home Assistant would: reads a file of {"config", "topic", "payload"},
and prints the state of each entity that follows this topic."""

import json
import sys
from pathlib import Path
from typing import Any

from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment


def render(config: dict[str, Any], topic: str, payload: str) -> dict[str, str]:
    """Strict about undefined names, which Home Assistant would log on every message."""
    jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
    variables = {"value": payload, "value_json": json.loads(payload)}
    return {
        name: jinja.from_string(component["val_tpl"]).render(variables).strip()
        for name, component in config["cmps"].items()
        if "val_tpl" in component and component.get("stat_t", config["stat_t"]) == topic
    }


if __name__ == "__main__":
    request = json.loads(Path(sys.argv[1]).read_bytes())
    json.dump(render(request["config"], request["topic"], request["payload"]), sys.stdout)
