//! A scan that someone has asked for, carried out one probe at a time.

use meterbridge_protocol::master::{Discovery, Fault, Find, Scan, ScanOptions};

use super::channel::Channel;
use super::job::{CommandError, Report, Reporter};

/// How many probes in a row may drown in noise before the scan is given up.
const MOST_NOISY_PROBES: u32 = 3;

pub(super) struct Scanning {
    scan: Scan,
    reporter: Reporter,
    reported: Vec<Find>,
    noisy_probes: u32,
}

impl Scanning {
    pub(super) fn new(options: &ScanOptions, reporter: Reporter) -> Self {
        Self { scan: Scan::new(options), reporter, reported: Vec::new(), noisy_probes: 0 }
    }

    /// Makes one probe, and gives the scan back unless it is over.
    pub(super) async fn step(mut self, channel: &mut Channel) -> Option<Self> {
        if self.reporter.is_called_off() {
            return None;
        }
        channel.set_tap(self.reporter.tap());
        let probed = self.probe(channel).await;
        channel.set_tap(None);
        self.report_finds();
        let progress = Report::Progress(self.scan.progress());
        match probed {
            Ok(()) if !self.scan.is_done() => {
                self.reporter.tell(progress);
                return Some(self);
            }
            Ok(()) => self.reporter.finish(Ok(progress)),
            Err(fault) => self.reporter.finish(Err(CommandError::failed(fault))),
        }
        None
    }

    async fn probe(&mut self, channel: &mut Channel) -> Result<(), Fault> {
        match self.scan.step(channel.master()?).await {
            Err(Fault::Noise) if self.noisy_probes < MOST_NOISY_PROBES => self.noisy_probes += 1,
            probed => {
                self.noisy_probes = 0;
                if let Some(Discovery::Collision(collision)) = probed? {
                    self.reporter.tell(Report::Collision(collision));
                }
            }
        }
        Ok(())
    }

    /// A probe may add a find, or correct an earlier one.
    fn report_finds(&mut self) {
        if self.scan.finds() == self.reported {
            return;
        }
        for (index, find) in self.scan.finds().iter().enumerate() {
            if self.reported.get(index) != Some(find) {
                self.reporter.tell(Report::Found { index, find: Box::new(find.clone()) });
            }
        }
        self.reported = self.scan.finds().to_vec();
    }
}
