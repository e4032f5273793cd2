//! The command line and the configuration file.

use serde_json::Value;

use super::Facts;
use crate::rig::{Finished, Simulator, eventually, finish, meterbridge};

/// It has every key and fault of the simulator's file, which has no schema.
const METERS: &str = "
baud: 2400
timing: false
delay: 0ms
collisions: and
seed: 1
faults: {echo: false, noise: false, stall: false, hang_up: 0}
meters:
  - {model: huizhong-scl61, address: 1, id: 12345678, values: {volume: 100}, valve: open, status: 4}
  - {model: water, protocol: cjt188, address: 00000805000002, type: water, di_order: high_first, values: {volume: 200}}
  - {model: heat, protocol: cjt188, address: 00000805000003, values: {energy: 300}}
  - {address: 2, count: 1, telegrams: 2, header: true, clock: '2026-01-31T23:59:00', delay: 0ms, baud: 2400,
     application_reset: 0x30, request: 0xB1, wake_up: zeros,
     faults: {silent: true, lost: 0, junk: 0, split: 0, truncated: 0, bad_checksum: 0, late: 0, late_by: 1s,
              babble: 0, ignores_reset: false, frozen_frame_count: false, endless_telegrams: false,
              ignores_writes: false}}
  - {model: water, protocol: cjt188, address: 00000805000004,
     faults: {silent: true, ignores_any_type: true, ignores_partial_address: true, zero_serial: true}}
";

/// In these, `PORT` stands for the simulator's.
const PRINTING_JSON: &[&str] = &[
    "read --port PORT --address 1",
    "read --port PORT --address 1 --profile huizhong-scl61",
    "meter ping --port PORT --address 1",
    "meter valve open --port PORT --address 1",
    "meter history --month 2 --port PORT --address 1",
    "meter format 2 --port PORT --address 1",
    "meter history --month 2 --port PORT --address 00000805000002",
    "meter history --freeze 2 --port PORT --address 00000805000002",
    "meter history --snapshot 2 --port PORT --address 00000805000002",
    "meter query 8103 --port PORT --address 00000805000002",
    "meter query 8104 --port PORT --address 00000805000002",
    "meter query 907F --port PORT --address 00000805000002",
    "meter history --month 2 --port PORT --address 00000805000003",
    "scan PORT --method secondary --timeout 2s",
    "decode 682121680801727856341243230507010000000C13785634120B5972250004FD17020000004A16",
];

fn run(words: &str) -> Finished {
    let words = words.split_whitespace();
    finish(meterbridge().env("COLUMNS", "1000").args(["--config", "/nonexistent/config.yaml"]).args(words))
}

/// Notes the arguments and flags of `command`, and of every command below it.
pub(super) fn help(seen: &mut Facts, command: &str) {
    let (text, mut heading) = (run(&format!("{command} -h")).success(), "");
    let name = format!("meterbridge{command}");
    seen.note(&name, Value::Null);
    for line in text.lines() {
        let Some(entry) = line.strip_prefix("  ").map(str::trim_start) else {
            heading = line;
            continue;
        };
        let (usage, about) = entry.split_once("  ").unwrap_or((entry, ""));
        let words: Vec<_> = usage.split([' ', ',']).filter(|word| !word.is_empty()).collect();
        if heading == "Commands:" && words[0] != "help" {
            help(seen, &format!("{command} {}", words[0]));
        } else if heading != "Global options:" || command.is_empty() {
            let takes = if usage.contains('<') { "takes a value" } else { "stands alone" };
            for flag in words.iter().filter(|word| word.starts_with('-') && !["-h", "--help"].contains(word))
            {
                seen.note(format_args!("{name} {flag}"), takes);
            }
            let choices = about.split_once("[possible values: ").and_then(|(_, rest)| rest.split_once(']'));
            for choice in choices.iter().flat_map(|(choices, _)| choices.split(", ")) {
                let flag = words.iter().find(|word| word.starts_with("--")).unwrap_or(&"with");
                seen.note(format_args!("{name} {flag} {choice}"), Value::Null);
            }
        }
    }
}

/// Notes each key of the configuration file, and each word that it takes.
pub(super) fn yaml_keys(seen: &mut Facts) {
    fn walk(seen: &mut Facts, path: &str, schema: &Value) {
        seen.note(path, Value::Null);
        for word in schema["enum"].as_array().into_iter().flatten().filter_map(Value::as_str) {
            if !["yes", "on", "y", "no", "off", "n"].contains(&word) {
                seen.note(format_args!("{path}: {word}"), Value::Null);
            }
        }
        for (key, schema) in schema["properties"].as_object().into_iter().flatten() {
            walk(seen, &format!("{path}.{key}"), schema);
        }
        for (keyword, step) in [("items", "[]"), ("additionalProperties", ".*")] {
            if schema[keyword].is_object() {
                walk(seen, &format!("{path}{step}"), &schema[keyword]);
            }
        }
        for choice in ["anyOf", "oneOf"].iter().filter_map(|keyword| schema[keyword].as_array()).flatten() {
            walk(seen, path, choice);
        }
    }
    walk(seen, "yaml", &run("generate schema").json());
}

/// Notes what commands print and exit with when they open the port themselves.
pub(super) fn without_a_daemon(seen: &mut Facts) {
    let simulator = Simulator::tcp(METERS);
    for command in PRINTING_JSON {
        seen.json(command, &run(&format!("{} --json", command.replace("PORT", &simulator.port))).json());
    }
    for kind in ["request", "reply"] {
        let event = eventually("the simulator's log", || simulator.events(kind).into_iter().next());
        seen.json(&format!("simulate {kind}"), &event);
    }
    for command in ["status", "check", "decode 105B015D16", "read --no-such-flag"] {
        seen.note(format_args!("{command} exits with"), run(command).code);
    }
    seen.json("check of no file", &serde_json::from_str(&run("check --json").stdout).unwrap());
}
