//! Any edits of a file in any layout keep its comments, its other lines and its meaning.

use fastrand::Rng;
use meterbridge_config::Config;

use super::{Change, Scratch, rename};

const NAMES: [&str; 8] = ["flat", "1号楼", "a: b", "it's \"x\"", "- [x], {y}", "007", "null", "*é\\"];
const REMARKS: [&str; 5] = ["", " - {name: x}, \"", " # again", " 注释", " ]"];

#[derive(Debug, Clone, PartialEq)]
struct Meter {
    name: String,
    address: u8,
    every: Option<String>,
    formerly: Option<String>,
}

/// Which edits may change a line.
#[derive(Clone, Copy, PartialEq)]
enum Owner {
    Nobody,
    Meter(u8),
    Bus(usize),
}

struct Writer {
    random: Rng,
    lines: Vec<(Owner, String)>,
    comments: Vec<String>,
    addresses: u8,
}

impl Writer {
    fn comment(&mut self) -> String {
        let comment = format!("# c{}.{}", self.comments.len(), self.random.choice(REMARKS).unwrap());
        self.comments.push(comment.clone());
        comment
    }

    fn line(&mut self, owner: Owner, indent: usize, text: &str) {
        let trailing = if self.random.u8(..3) == 0 { format!("  {}", self.comment()) } else { String::new() };
        self.lines.push((owner, format!("{:indent$}{text}{trailing}", "")));
        let between = match self.random.u8(..8) {
            0 => format!("{}{}", " ".repeat(self.random.usize(..12)), self.comment()),
            1 => String::new(),
            _ => return,
        };
        self.lines.push((Owner::Nobody, between));
    }

    fn new_meter(&mut self) -> Meter {
        self.addresses += 1;
        let every = self.random.bool().then(|| format!("{}m", self.random.u8(1..10)));
        Meter { name: self.new_name(), address: self.addresses, every, formerly: None }
    }

    fn new_name(&mut self) -> String {
        format!("{}{}", self.random.choice(NAMES).unwrap(), self.random.u32(..))
    }

    fn pairs(&mut self, meter: &Meter) -> Vec<String> {
        let name = match self.random.bool() {
            true => format!("'{}'", meter.name.replace('\'', "''")),
            false => serde_json::json!(meter.name).to_string(),
        };
        let protocol = self.random.choice(["protocol: mbus", "<<: *usual ", "\"protocol\": M-Bus"]).unwrap();
        let mut pairs =
            vec![format!("name: {name}"), format!("address: {}", meter.address), protocol.to_owned()];
        pairs.extend(meter.every.iter().map(|every| format!("every: {every}")));
        pairs.extend((self.random.u8(..4) == 0).then(|| "values: {volume: {label: 'a # b'}}".to_owned()));
        self.random.shuffle(&mut pairs);
        pairs
    }

    fn meters(&mut self, bus: usize, indent: usize, meters: &[Meter]) {
        let inline = |writer: &mut Self, meter| format!("{{{}}}", writer.pairs(meter).join(", "));
        match self.random.u8(..5) {
            _ if meters.is_empty() => {
                let empty = self.random.choice(["meters:", "meters: []", "meters: ~", "baud: 2400"]).unwrap();
                self.line(Owner::Bus(bus), indent, empty);
            }
            0 => {
                let all: Vec<_> = meters.iter().map(|meter| inline(self, meter)).collect();
                self.line(Owner::Bus(bus), indent, &format!("meters: [{}]", all.join(", ")));
            }
            1 => {
                self.line(Owner::Bus(bus), indent, "meters: [");
                for meter in meters {
                    let comma = if Some(meter) != meters.last() || self.random.bool() { "," } else { "" };
                    let text = inline(self, meter) + comma;
                    self.line(Owner::Meter(meter.address), indent + 4, &text);
                }
                self.line(Owner::Bus(bus), indent + 2, "]");
            }
            style => {
                self.line(Owner::Nobody, indent, "meters:");
                meters.iter().for_each(|meter| self.item(indent + 2 * usize::from(style - 2), meter));
            }
        }
    }

    fn item(&mut self, indent: usize, meter: &Meter) {
        let (owner, pairs) = (Owner::Meter(meter.address), self.pairs(meter));
        let lines = match self.random.u8(..4) {
            0 => vec![format!("- {{{}}}", pairs.join(", "))],
            1 => format!("- {{{}}}", pairs.join(",\n   ")).lines().map(str::to_owned).collect(),
            2 => format!("-\n  {}", pairs.join("\n  ")).lines().map(str::to_owned).collect(),
            _ => format!("- {}", pairs.join("\n  ")).lines().map(str::to_owned).collect(),
        };
        lines.iter().for_each(|line| self.line(owner, indent, line));
    }

    fn file(&mut self) -> Vec<Vec<Meter>> {
        self.line(Owner::Nobody, 0, "x-usual: &usual {protocol: mbus}");
        self.line(Owner::Nobody, 0, "state_dir: state");
        self.line(Owner::Nobody, 0, "buses:");
        let indent = self.random.usize(..4);
        let mut buses = Vec::new();
        for bus in 0..self.random.usize(1..4) {
            let meters: Vec<_> = (0..self.random.u8(..4)).map(|_| self.new_meter()).collect();
            self.line(Owner::Nobody, indent, &format!("- name: b{bus}"));
            let mut parts = [true, false];
            self.random.shuffle(&mut parts);
            for is_port in parts {
                match is_port {
                    true => self.line(Owner::Nobody, indent + 2, &format!("port: /dev/absent{bus}")),
                    false => self.meters(bus, indent + 2, &meters),
                }
            }
            buses.push(meters);
        }
        if self.random.bool() {
            self.line(Owner::Nobody, 0, "mqtt: {prefix: kept}");
        }
        buses
    }

    /// Makes one edit of the file and of `buses`, and gives those whose lines it may have changed.
    fn edit(&mut self, file: &Scratch, buses: &mut [Vec<Meter>]) -> super::Result<[Owner; 2]> {
        let bus = self.random.usize(..buses.len());
        let (meters, kind) = (&mut buses[bus], self.random.u8(..4));
        if meters.is_empty() || kind == 0 {
            let meter = Meter { every: None, ..self.new_meter() };
            let list = format!("name;address\n\"{}\";{}", meter.name.replace('"', "\"\""), meter.address);
            meters.push(meter);
            return file.import(&format!("b{bus}"), list).map(|_| [Owner::Bus(bus); 2]);
        }
        let index = self.random.usize(..meters.len());
        let Meter { name, address, .. } = meters[index].clone();
        let change = match kind {
            1 => {
                (meters[index].name, meters[index].formerly) = (self.new_name(), Some(name.clone()));
                Some(rename(&meters[index].name))
            }
            2 => {
                meters[index].every = self.random.bool().then(|| "2h".to_owned());
                Some(Change {
                    every: Some(meters[index].every.clone().unwrap_or_default()),
                    ..Change::default()
                })
            }
            _ => {
                meters.remove(index);
                None
            }
        };
        file.edit(|editor| match change {
            Some(change) => editor.change(&name, &change),
            None => editor.remove_meter(&name),
        })?;
        Ok([Owner::Bus(bus), Owner::Meter(address)])
    }
}

/// The meters as the loader reads them.
fn loaded(file: &Scratch) -> Vec<Vec<Meter>> {
    let meter = |meter: &std::sync::Arc<meterbridge_config::Meter>| Meter {
        name: meter.name.to_string(),
        address: crate::setup::identity::Identity::of(meter).primary.unwrap().0,
        every: meter
            .schedule
            .to_string()
            .strip_prefix("every ")
            .filter(|every| *every != "15m")
            .map(str::to_owned),
        formerly: meter.formerly.as_ref().map(ToString::to_string),
    };
    Config::load(&file.path())
        .unwrap()
        .buses
        .iter()
        .map(|bus| bus.meters.iter().map(meter).collect())
        .collect()
}

#[test]
fn edits_keep_every_comment_every_other_line_and_the_meaning() {
    for seed in 0..80 {
        let mut writer =
            Writer { random: Rng::with_seed(seed), lines: Vec::new(), comments: Vec::new(), addresses: 0 };
        let (mut buses, newline) = (writer.file(), writer.random.choice(["\n", "\r\n"]).unwrap());
        let lines: Vec<_> = writer.lines.iter().map(|(_, line)| line.as_str()).collect();
        let file = Scratch::new(lines.join(newline) + if writer.random.bool() { newline } else { "" });
        let mut changed = Vec::new();
        for _ in 0..4 {
            let before = file.text();
            let outcome = writer.edit(&file, &mut buses);
            let text = file.text();
            let story = format!("seed {seed}: from\n{before}\nto\n{text}\n");
            changed.extend(outcome.unwrap_or_else(|error| panic!("{error}; {story}instead of {buses:#?}")));
            assert_eq!(loaded(&file), buses, "{story}");
            assert_eq!(text.matches('\n').count(), text.matches(newline).count(), "{story}");
            let mut lines = text.lines();
            for comment in &writer.comments {
                assert!(lines.any(|line| line.ends_with(comment)), "{comment} is lost; {story}");
            }
            // In brackets an edit's neighbour gains or loses a comma, and a removed meter's comments move left.
            let plain = |line: &str| {
                line.trim_start_matches(|c| c == ' ' && line.trim().starts_with('#')).replace("},", "}")
            };
            let mut lines = text.lines().map(plain);
            for (_, kept) in
                writer.lines.iter().filter(|(owner, line)| !changed.contains(owner) && !line.is_empty())
            {
                assert!(lines.any(|line| line == plain(kept)), "{kept:?} has changed; {story}");
            }
        }
    }
}
