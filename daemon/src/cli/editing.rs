//! What the commands that edit the configuration file share.

use super::{Global, Misuse, output};
use crate::bus::Report;
use crate::control::{self, Answer, Request};
use crate::setup::{Added, Editor, SetupError};

/// A refusal is the user's to mend, and exits with 2.
pub(super) fn blame(error: SetupError) -> anyhow::Error {
    match error {
        SetupError::Refused(cause) => Misuse(cause).into(),
        other => other.into(),
    }
}

/// Writes the edits, and has a daemon that runs on the file apply them. If it refuses, they are taken back.
pub(super) async fn save(editor: Editor, global: &Global) -> anyhow::Result<()> {
    let Some(saved) = editor.save().map_err(blame)? else { return Ok(()) };
    let answer = match control::ask(&global.config, &Request::Reload).await {
        Ok(Some(mut daemon)) => daemon.next().await,
        Ok(None) => return Ok(()),
        Err(error) => Err(error),
    };
    match answer {
        Ok(Answer::Report(Report::Done(Ok(())))) => output::note("the daemon has applied the change"),
        Ok(_) => output::note("warning: the daemon is stopping, and applies the change at its next start"),
        Err(error) => match error.downcast::<Misuse>() {
            Ok(Misuse(cause)) => return Err(blame(saved.undo(&cause))),
            Err(error) => {
                output::note(format_args!("warning: run `meterbridge reload`, which failed: {error:#}"))
            }
        },
    }
    Ok(())
}

pub(super) fn table(added: &[Added]) -> anyhow::Result<()> {
    let row = |meter: &Added| {
        [
            meter.name.to_string(),
            meter.protocol.to_string(),
            output::joined(&meter.address),
            output::joined(&meter.id),
            output::joined(&meter.profile),
            output::joined(meter.slot),
        ]
    };
    match added {
        [] => Ok(()),
        _ => output::table(["NAME", "PROTOCOL", "ADDRESS", "ID", "PROFILE", "SLOT"], added.iter().map(row)),
    }
}

/// Such as `added 2 meters to config.yaml; 1 was listed already`.
pub(super) fn summary(verb: &str, added: usize, listed: usize, global: &Global) {
    let meters = if added == 1 { "meter" } else { "meters" };
    let skipped = match listed {
        0 => String::new(),
        1 => "; 1 was listed already".to_owned(),
        _ => format!("; {listed} were listed already"),
    };
    output::note(format_args!("{verb} {added} {meters} to {}{skipped}", global.config.display()));
}
