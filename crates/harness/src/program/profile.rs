//! Describes a program as a task, with the best instrument at hand.

use std::path::Path;
use std::time::{Duration, Instant};

use contend_experiment::stats::median;
use contend_formats::import::perf::PerfStat;
use contend_formats::machine::{Conditions, Core, Origin};
use contend_formats::task::{Source, TaskFile};
use contend_formats::units::{Bytes, CpuId};

use super::error::Error;
use super::misses::MissScale;
use super::monitor::Monitor;
use super::probes::{self, CoreSplit};
use super::process::Program;
use super::solo::{self, MIN_RUNS, Runs};
use super::supervisor::RunReport;
use super::traffic::Traffic;
use super::turns::Turns;
use super::valgrind::{self, CacheGeometry, NativeRun, Valgrind};
use super::warning::Warning;
use crate::experiment::{Disturbance, MachineError};
use crate::hardware::self_test::CounterFault;
use crate::hardware::{Hardware, Options};
use crate::system::counters::{Counts, ThreadCounters};
use crate::system::{Confinement, Host};

/// Valgrind must be done by this part of the budget, since probes say more of a slowdown.
const VALGRIND_SHARE: f64 = 0.45;

/// What gives a program's traffic.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub enum Instrument {
    /// The first of counters, Cachegrind and probes that works.
    #[default]
    Best,
    /// Hardware counters that pass a self-test, scaled on kernels of known traffic.
    Counters,
    /// Counts that `perf stat` took elsewhere. With a run time in them, the command may be empty.
    PerfStat(Box<PerfStat>),
    /// Valgrind's miss counts over the native run time.
    Cachegrind,
    /// Slowdowns beside paced kernels. They only bound the traffic, which takes a model, so the
    /// task's bandwidth is left for `contend_calibration::predict::traffic_from_probes`.
    Probes,
    /// None: the program is only timed.
    Clock,
}

/// How to measure a program.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ProfileOptions {
    /// What gives the traffic.
    pub instrument: Instrument,
    /// Whether to take probes as well, whatever the instrument.
    pub probe: bool,
    /// The timed runs. `None` is 3, or up to 10 of a quick program.
    pub runs: Option<u32>,
    /// The CPUs to use. Empty is all that are allowed.
    pub cpus: Vec<CpuId>,
    /// The last-level cache for Cachegrind to simulate. `None` is this machine's.
    pub simulated_cache: Option<Bytes>,
    /// The time for describing the program, probes of the cache included. Runs alone and Valgrind
    /// keep to their part of it, and paced kernels run only if asked for.
    pub budget: Option<Duration>,
}

/// What a program's runs alone showed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solo {
    /// Its description so far.
    pub task: TaskFile,
    /// The way to compare its runs that suits it and this host.
    pub turns: Turns,
    /// How often it has run.
    pub runs: u32,
}

struct Profiler<'a> {
    program: &'a Program,
    options: &'a ProfileOptions,
    monitor: Monitor<'a>,
    host: Host,
    cores: Vec<Core>,
    confinement: Confinement,
    task: TaskFile,
    turns: Turns,
    started: Instant,
    valgrind_runs: u32,
}

/// Runs a program and describes it. Warnings are in the task's conditions.
pub fn profile(
    program: &Program,
    options: &ProfileOptions,
    monitor: Monitor,
) -> Result<TaskFile, MachineError> {
    Ok(profile_alone(program, options, monitor)?.task)
}

/// The same, with what a [`ProgramHost`](super::ProgramHost) needs to go on.
pub fn profile_alone(
    program: &Program,
    options: &ProfileOptions,
    monitor: Monitor,
) -> Result<Solo, MachineError> {
    let started = Instant::now();
    let host = Host::this()?;
    let threads = host.usable_threads(Some(&options.cpus))?;
    let task = blank(program, options, &host, &threads);
    let cores = host.first_threads(&threads);
    let confinement = Confinement::new(&options.cpus, None);
    let mut profiler = Profiler {
        program,
        options,
        monitor,
        host,
        cores,
        confinement,
        task,
        turns: Turns::WholeRuns,
        started,
        valgrind_runs: 0,
    };
    let probe = options.probe || matches!(options.instrument, Instrument::Probes);
    if probe {
        CoreSplit::of(&profiler.cores, 1.0)?;
    }
    if let Some(warning) = Warning::of_isolation(&profiler.host, &options.cpus) {
        profiler.warn(&warning);
    }
    match profiler.traffic()? {
        Some(traffic) => traffic.write_into(&mut profiler.task),
        None => {
            profiler.task.source = Source::Probes;
            let bound = "probes, which only bound it".into();
            profiler.task.conditions.instruments.insert("bandwidth".into(), bound);
        }
    }
    let is_last_resort = matches!(options.instrument, Instrument::Best) && options.budget.is_none();
    if probe || profiler.task.source == Source::Probes && is_last_resort {
        profiler.probe()?;
    }
    profiler.task.conditions.seconds = Some(started.elapsed().as_secs_f64());
    let Profiler { task, turns, valgrind_runs, .. } = profiler;
    Ok(Solo { runs: task.run_seconds.len() as u32 + valgrind_runs, task, turns })
}

fn blank(program: &Program, options: &ProfileOptions, host: &Host, threads: &[Core]) -> TaskFile {
    let runs_here = !program.command.is_empty();
    let directory = program.directory.clone().or_else(|| std::env::current_dir().ok());
    TaskFile {
        name: Path::new(program.name()).file_name().unwrap_or_default().display().to_string(),
        command: program.command.clone(),
        directory: directory.filter(|_| runs_here).and_then(|path| path.to_str().map(Into::into)),
        cpus: options.cpus.clone(),
        simulated_cache_bytes: options.simulated_cache,
        conditions: Conditions {
            origin: if runs_here { host.origin() } else { Origin::Imported },
            machine: runs_here.then(|| host.describe(threads)),
            tool_version: env!("CARGO_PKG_VERSION").into(),
            ..Conditions::default()
        },
        ..TaskFile::default()
    }
}

impl Profiler<'_> {
    /// Times the program and finds its traffic. `None` if no instrument counts it.
    fn traffic(&mut self) -> Result<Option<Traffic>, Error> {
        match &self.options.instrument {
            Instrument::PerfStat(stat) => self.by_perf_stat(stat).map(Some),
            Instrument::Probes | Instrument::Clock => self.time(None).map(|_| None),
            Instrument::Cachegrind if !valgrind::is_installed() => Err(Error::NoValgrind),
            Instrument::Cachegrind => {
                let (native, _) = self.time(None)?;
                self.by_cachegrind(native, None).map(Some)
            }
            Instrument::Counters => {
                let (scale, mut counters) = self.counters()?;
                let (native, counts) = self.time(Some(&mut counters))?;
                self.by_counters(&scale, &counters, native, counts).map(Some)
            }
            Instrument::Best => self.by_best(),
        }
    }

    fn by_best(&mut self) -> Result<Option<Traffic>, Error> {
        let has_valgrind = valgrind::is_installed();
        let mut counters = match self.counters() {
            Err(CounterFault::Refused(_)) => None,
            tried => self.or_next("Counters", tried.map_err(Error::from))?,
        };
        if counters.is_none() && !has_valgrind {
            if self.options.budget.is_none() {
                CoreSplit::of(&self.cores, 1.0)?;
            }
            (self.monitor.say)(
                "No hardware counters can be used here and Valgrind is not installed, so probes will bound \
                 the traffic.",
            );
        }
        let (native, counts) = self.time(counters.as_mut().map(|(_, counters)| counters))?;
        let mut traffic = None;
        if let Some((scale, counters)) = counters {
            traffic =
                self.or_next("Counters", self.by_counters(&scale, &counters, native, counts))?;
        }
        if traffic.is_none() && has_valgrind {
            // With one core there are no probes to leave time for.
            let share = if self.cores.len() > 1 { VALGRIND_SHARE } else { 1.0 };
            let deadline = self
                .options
                .budget
                .and_then(|budget| self.started.checked_add(budget.mul_f64(share)));
            let tried = self.by_cachegrind(native, deadline);
            traffic = self.or_next("Valgrind", tried)?;
        }
        Ok(traffic)
    }

    /// Turns an instrument's failure into a warning, so that the next can be tried.
    fn or_next<T>(
        &mut self,
        instrument: &'static str,
        tried: Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.monitor.check()?;
        match tried {
            Ok(found) => Ok(Some(found)),
            Err(Error::NoTimeForValgrind) => {
                self.warn(&Warning::NoTimeForValgrind);
                Ok(None)
            }
            Err(cause) => {
                self.warn(&Warning::InstrumentFailed { instrument, cause });
                Ok(None)
            }
        }
    }

    /// Counters for the program, of the events that have proved themselves on its cores.
    fn counters(&self) -> Result<(MissScale, ThreadCounters), CounterFault> {
        // Unless it is confined, it may also run on cores that a quota keeps from our own kernels.
        let cores =
            if self.options.cpus.is_empty() { &self.host.physical_cores() } else { &self.cores };
        let scale = MissScale::measure(&self.host, cores)?;
        let counters = ThreadCounters::of_programs(&scale.units).map_err(CounterFault::Refused)?;
        Ok((scale, counters))
    }

    fn by_counters(
        &self,
        scale: &MissScale,
        counters: &ThreadCounters,
        native: NativeRun,
        counts: Counts,
    ) -> Result<Traffic, Error> {
        let misses = counts.last_level_misses.ok_or(CounterFault::NoMissEvent)?;
        let seconds: f64 = self.task.run_seconds.iter().sum();
        let traffic = scale.traffic(misses / seconds, self.task.busy_cores.unwrap_or(1.0));
        let unseen_cores = if counters.counts_os_kernel() { 0.0 } else { native.system_cores };
        Ok(traffic.without_os_kernel(unseen_cores))
    }

    fn by_cachegrind(
        &mut self,
        native: NativeRun,
        deadline: Option<Instant>,
    ) -> Result<Traffic, Error> {
        let chosen = self.options.simulated_cache;
        let (cache, assumed) = CacheGeometry::of(&self.host, &self.cores, chosen);
        let mut valgrind =
            Valgrind::new(self.program, &self.confinement, native, deadline, self.monitor);
        let mut traffic = valgrind.traffic(cache);
        if let Ok(traffic) = &mut traffic {
            traffic.warnings.extend(assumed);
        }
        if traffic.is_ok() && self.options.budget.is_some() {
            let misses = valgrind.misses_in_smaller(cache);
            self.task.cache.get_or_insert_default().misses = misses;
        }
        self.valgrind_runs = valgrind.runs();
        traffic
    }

    fn by_perf_stat(&mut self, stat: &PerfStat) -> Result<Traffic, Error> {
        let line = self.host.line();
        // Counts that say nothing of memory are refused before anything runs.
        Traffic::of_perf_stat(stat, 1.0, line)?;
        if self.program.command.is_empty() {
            self.task.seconds = stat.seconds.ok_or(Error::NoRunTime)?;
            self.task.busy_cores = stat.busy_cores();
        } else {
            self.time(None)?;
        }
        self.task.stall_share = stat.stall_share();
        self.task.conditions.warnings.extend(stat.warnings.iter().cloned());
        Traffic::of_perf_stat(stat, stat.seconds.unwrap_or(self.task.seconds), line)
    }

    fn probe(&mut self) -> Result<(), Error> {
        let cpus: Vec<CpuId> = self.cores.iter().map(|core| core.cpu).collect();
        let mut machine = Hardware::open_with(Some(&cpus), Options::default())?;
        let (busy, rounds) =
            (self.task.busy_cores.unwrap_or(1.0), self.options.runs.unwrap_or(MIN_RUNS));
        let (probes, warnings) = probes::measure(
            self.program,
            busy,
            rounds.max(1),
            &mut machine,
            &self.host,
            self.monitor,
        )?;
        self.task.probes = probes;
        let conditions = &mut self.task.conditions;
        conditions.warnings.extend(warnings);
        conditions.kernel_version = Some(contend_kernels::VERSION);
        Ok(())
    }

    /// Times the program alone, and reads `counters` over all those runs.
    fn time(
        &mut self,
        counters: Option<&mut ThreadCounters>,
    ) -> Result<(NativeRun, Counts), Error> {
        let throttle = self.host.throttle().watch();
        let schedule = solo::schedule(self.options.runs, self.options.budget);
        let run = || solo::run(self.program, &self.confinement, schedule, self.monitor);
        let (runs, counts) = match counters {
            Some(counters) => counters.during(run),
            None => (run(), Counts::default()),
        };
        let Runs { reports, holds_file_or_socket } = runs?;
        self.turns = Turns::suiting(&reports, holds_file_or_socket, self.host.memory_room().bytes);
        let cores = |busy: fn(&RunReport) -> Duration| {
            median(reports.iter().map(|report| busy(report).div_duration_f64(report.elapsed)))
                .unwrap_or_default()
        };
        let task = &mut self.task;
        task.run_seconds = reports.iter().map(|report| report.elapsed.as_secs_f64()).collect();
        task.seconds = median(task.run_seconds.iter().copied()).unwrap_or_default();
        task.busy_cores = Some(cores(|report| report.user + report.system));
        task.stall_share = counts.stall_share();
        task.conditions.warnings.extend(solo::warnings(&reports).iter().map(Warning::to_string));
        if throttle.finish(task.busy_cores.map_or(1, |busy| busy.ceil() as usize)) {
            task.conditions.warnings.push(Disturbance::Throttled.warning(1.0));
        }
        Ok((
            NativeRun { seconds: task.seconds, system_cores: cores(|report| report.system) },
            counts,
        ))
    }

    fn warn(&mut self, warning: &Warning) {
        self.task.conditions.warnings.push(warning.to_string());
    }
}
