//! `meterbridge profiles`.

use meterbridge_config::{Profile, Profiles};
use meterbridge_protocol::reading::Protocol;
use serde::Serialize;

use super::{Global, Misuse, output};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  meterbridge profiles
  meterbridge profiles saia-burgess")]
pub(super) struct Args {
    /// Print this built-in profile, in the form of an entry under `profiles:`
    name: Option<String>,
    /// Print the list as JSON
    #[arg(long, conflicts_with = "name")]
    json: bool,
}

#[derive(Serialize)]
struct Entry<'a> {
    name: &'a str,
    built_in: bool,
    protocol: Option<Protocol>,
    model: Option<&'a str>,
    fits: Option<String>,
    evidence: Option<&'a str>,
}

/// Those of the configuration, or the built-in ones alone where there is none that can be read.
pub(super) fn available(global: &Global) -> Profiles {
    match global.load_config() {
        Ok(config) => config.profiles,
        Err(Misuse(problem)) => {
            if global.config.exists() {
                output::note(format_args!(
                    "note: only the built-in profiles are used, because of this:\n{problem}"
                ));
            }
            Profiles::default()
        }
    }
}

pub(super) fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let profiles = available(global);
    if let Some(name) = args.name {
        profiles.get(&name).map_err(|error| Misuse(error.to_string()))?;
        return match Profile::built_in_yaml(&name).filter(|_| !profiles.is_own(&name)) {
            Some(yaml) => output::line(yaml.trim_end()),
            None => output::line(format_args!(
                "# {name} is your own: see `profiles:` in {}",
                global.config.display()
            )),
        };
    }
    let entries = profiles.iter().map(|profile| Entry {
        name: &profile.name,
        built_in: !profiles.is_own(&profile.name),
        protocol: profile.protocol(),
        model: profile.model.as_deref(),
        fits: profile.describe_match(),
        evidence: profile.evidence.as_deref(),
    });
    if args.json {
        return output::json(&entries.collect::<Vec<_>>());
    }
    let row = |entry: Entry<'_>| {
        let model = entry.model.unwrap_or(if entry.built_in { "" } else { "(your own)" });
        [entry.name.to_owned(), output::joined(entry.protocol), model.to_owned(), output::joined(entry.fits)]
    };
    output::table(["PROFILE", "PROTOCOL", "METERS", "FITS"], entries.map(row))
}
