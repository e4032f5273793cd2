//! `decode --profile`.

use meterbridge_config::{Profile, Profiles};
use meterbridge_protocol::cjt188::{Address, Settings};
use meterbridge_protocol::explain::Explanation;
use meterbridge_protocol::mbus::AesKey;
use serde::Serialize;

use crate::misuse::Misuse;

/// A read-out whose reading has gone through a profile. Its records stay as they were decoded.
#[derive(Serialize)]
pub(super) struct Profiled<'a> {
    #[serde(flatten)]
    pub(super) explanation: Explanation,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) profile: Option<&'a str>,
}

/// The read-outs in `bytes`, with the profile of this name, with the one that fits each, or with none.
pub(super) fn explain<'a>(
    bytes: &[u8],
    key: Option<&AesKey>,
    name: Option<&str>,
    profiles: &'a Profiles,
) -> Result<Vec<Profiled<'a>>, Misuse> {
    let is_word = |word| name == Some(word) && !profiles.is_own(word);
    let plain = || Explanation::with_key(bytes, &Settings::new(Address::ANY), key).into_iter();
    Ok(match name {
        _ if is_word(Profile::AUTO) => {
            plain().map(|explanation| with_fitting(explanation, profiles)).collect()
        }
        Some(name) if !is_word(Profile::NONE) => {
            let profile = profiles.get(name).map_err(|error| Misuse(error.to_string()))?;
            // A layout is for CJ/T 188, and a key for M-Bus.
            let explanations =
                if profile.has_layout() { profile.explain(bytes).into_iter() } else { plain() };
            explanations.map(|explanation| with(explanation, profile)).collect()
        }
        _ => plain().map(|explanation| Profiled { explanation, profile: None }).collect(),
    })
}

fn with(mut explanation: Explanation, profile: &Profile) -> Profiled<'_> {
    if let Some(reading) = explanation.reading.take() {
        if let Some(protocol) = profile.protocol().filter(|protocol| *protocol != reading.protocol) {
            let fault = format!(
                "the profile {} is for {protocol} meters, and this is {}",
                profile.name, reading.protocol
            );
            explanation.fault.get_or_insert(fault);
        } else if profile.is_for_another_maker(&reading) {
            explanation.notes.push(format!("the profile {} is for another maker's meters", profile.name));
        }
        explanation.reading = Some(profile.adjust(reading));
    }
    Profiled { explanation, profile: Some(&profile.name) }
}

/// A reply that has no standard layout may have that of a profile.
fn with_fitting(mut explanation: Explanation, profiles: &Profiles) -> Profiled<'_> {
    let bytes: Vec<_> = explanation.frames.iter().flat_map(|frame| &frame.bytes).copied().collect();
    let by_layout = |profile| {
        let own = Profile::explain(profile, &bytes).pop().filter(|own| own.fault.is_none())?;
        profile.fits(own.reading.as_ref()?).then(|| with(own, profile))
    };
    let fitting = explanation.reading.as_ref().filter(|_| explanation.fault.is_none());
    match fitting.and_then(|reading| profiles.recognise(reading)) {
        Some(profile) if !profile.has_layout() => with(explanation, profile),
        fitting => {
            let mut candidates =
                fitting.into_iter().chain(profiles.iter().filter(|profile| profile.has_layout()));
            candidates.find_map(by_layout).unwrap_or_else(|| {
                explanation.notes.push("no profile fits".to_owned());
                Profiled { explanation, profile: None }
            })
        }
    }
}
