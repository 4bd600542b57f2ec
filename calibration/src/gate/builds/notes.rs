//! What a reader must know to weigh a comparison of two builds.

use contend_formats::task::Source;
use contend_formats::verdict::{Role, Status, Verdict};

use super::aspect::Aspect;
use super::rounds::Rounds;
use super::track::{Finding, Track};

pub(super) fn on(
    tracks: &[Track],
    findings: &[Option<Finding>],
    rounds: &Rounds,
    verdict: Verdict,
) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(run_time) = &findings[0] {
        notes.push(format!(
            "The builds were timed alone in {} of {}, which vary by about {:.1}% (standard \
             deviation). The check took {:.0} s.",
            match tracks[0].rounds.len() {
                1 => "1 round".into(),
                count => format!("{count} rounds"),
            },
            if rounds.machine.is_sliced() { "time slices" } else { "whole runs" },
            100.0 * run_time.sigma,
            rounds.machine.elapsed().as_secs_f64(),
        ));
    }
    notes.extend(rounds.machine.conditions().warnings);
    if verdict == Verdict::Inconclusive {
        notes.push(
            "The budget ended before the verdict was sure. Raise --budget, or widen the tolerance."
                .into(),
        );
    }
    let is_excused = |finding: &Finding| {
        finding.metric.status == Status::Changed && finding.metric.role != Role::Shown
    };
    if findings.iter().flatten().any(is_excused) {
        notes.push(
            "What is worse only because the new build is faster is marked as changed.".into(),
        );
    }
    notes.extend(on_the_instruments(tracks, rounds));

    let is_unmeasured = |track: &&Track| track.rounds.is_empty() && !track.is_closed;
    let unmeasured: Vec<String> =
        tracks.iter().filter(is_unmeasured).map(|track| track.metric.name()).collect();
    if !unmeasured.is_empty() {
        let reason = match verdict {
            Verdict::Regression => "The verdict was reached",
            _ => "The budget ended",
        };
        notes.push(format!("{reason} before these were measured: {}.", unmeasured.join(", ")));
    }
    notes
}

fn on_the_instruments(tracks: &[Track], rounds: &Rounds) -> Vec<String> {
    let failed = |aspect| {
        let mut own = tracks.iter().filter(|track| track.aspect == aspect);
        own.any(|track| {
            track.is_closed && track.rounds.is_empty() && track.metric.role != Role::Shown
        })
    };
    let mut notes = Vec::new();
    if rounds.lacks_neighbours() {
        notes.push(
            "No two usable cores share a cache, so the builds had no neighbour. Allow more CPUs."
                .into(),
        );
    } else if failed(Aspect::Hurting) {
        notes.push("The builds end too soon for a probe to be timed beside them.".into());
    }
    if let Some(cores) = rounds.fewer_cores() {
        notes.push(format!(
            "Beside a neighbour the builds had only {cores} of the cores, which is part of their slowdown."
        ));
    }
    if failed(Aspect::Footprint) {
        notes.push(
            "Footprints were not seen. That takes a run of 0.1 s, and /proc/PID/clear_refs.".into(),
        );
    }
    if rounds.instrument == Some(Source::Cachegrind) {
        notes.push("Traffic was counted in Valgrind's simulated cache.".into());
    }
    notes
}
