//! `contend plan`.

mod values;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use contend_calibration::plan::{Arrivals, Goals, Host, plan_mix};
use contend_formats::parse;
use contend_formats::plan::Plan;
use contend_formats::profile::Profile;
use contend_formats::units::CpuId;
use serde::Serialize;

use super::Exit;
use crate::output::Output;
use crate::{kept_profile, mix};

const EXAMPLES: &str = "\
Examples:
  contend plan --profile profile.json job.json --max-slowdown 1.1
  contend plan --profile profile.json job.json --arrival-rate 90/min --response-time 5s
  contend plan --profile profile.json db.json:4 batch.json:20 triad:2
  contend plan --profile a.json --profile b.json db.json:4@node=0 batch.json:100";

const WORKERS: &str = "Workers";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A machine's profile, from `calibrate` or `fit`. Give it once for each machine [default: the one that `calibrate` kept]
    #[arg(long = "profile", value_name = "PROFILE")]
    profiles: Vec<PathBuf>,
    /// A task in a profile or a task file, how many copies to place, and where they must run
    ///
    /// PLACE is any of node=N, class=N, memory=N, cache-domains=N (spread evenly over the first N
    /// last-level caches) and threads-per-core=N (2 to share cores, 1 never to), joined by commas.
    /// One job alone stands for as many copies as are within --max-slowdown.
    #[arg(required = true, value_name = "TASK[:COPIES][@PLACE]")]
    tasks: Vec<String>,
    /// The slowdown that no copy should pass, such as 1.2 or 20%
    #[arg(long, value_name = "FACTOR", default_value = "1.2", value_parser = values::slowdown)]
    max_slowdown: f64,
    /// Run the jobs in this many rounds, one after another [default: as few as the cores allow]
    #[arg(long, value_name = "N")]
    rounds: Option<u32>,
    /// The CPUs that jobs may use on each machine, such as 0-3,8. They may be sibling threads [default: all in the profile]
    #[arg(long, value_name = "LIST", value_parser = parse::cpu_list)]
    cpus: Option<std::vec::Vec<CpuId>>,

    /// Count the workers for jobs that arrive at this rate, such as 2.5 (per second) or 90/min
    #[arg(long, value_name = "RATE", value_parser = values::rate, help_heading = WORKERS)]
    arrival_rate: Option<f64>,
    /// The mean time allowed from a job's arrival to its end [default: twice the run time]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    #[arg(requires = "arrival_rate", help_heading = WORKERS)]
    response_time: Option<Duration>,
    /// The mean time that a job takes alone [default: the task file's]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    #[arg(requires = "arrival_rate", help_heading = WORKERS)]
    run_time: Option<Duration>,
}

#[derive(Serialize)]
struct Answer<'a> {
    #[serde(flatten)]
    plan: &'a Plan,
    /// The shell lines of each machine, in the machines' order.
    scripts: Vec<String>,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let mut given: Vec<_> = args.profiles.iter().map(|path| Some(path.as_path())).collect();
    if given.is_empty() {
        given.push(None);
    }
    let load = |path| kept_profile::given_or_kept(path, output);
    let loaded: Vec<_> = given.into_iter().map(load).collect::<Result<_, _>>()?;
    let profiles: Vec<&Profile> = loaded.iter().map(|(_, profile)| profile).collect();
    let entries: Vec<_> =
        args.tasks.iter().map(|text| mix::request(text, &profiles)).collect::<Result<_, _>>()?;
    let plan = plan_mix(&args.hosts(&loaded), &entries, &args.goals())?;
    plan.warnings.iter().for_each(|warning| output.warning(warning));
    let scripts = plan.machines.iter().map(|machine| contend_reports::plan::script(&plan, machine));
    let answer = Answer { plan: &plan, scripts: scripts.collect() };
    output.result(&answer, || contend_reports::plan::terminal(&plan))?;
    Ok(Exit::Success)
}

impl Args {
    fn goals(&self) -> Goals {
        let mut goals = Goals::within(self.max_slowdown);
        goals.rounds = self.rounds.unwrap_or(goals.rounds);
        goals.arrivals = self.arrival_rate.map(|rate| {
            let mut arrivals = Arrivals::at(rate);
            arrivals.run_seconds = self.run_time.map(|time| time.as_secs_f64());
            arrivals.target_seconds = self.response_time.map(|time| time.as_secs_f64());
            arrivals
        });
        goals
    }

    /// One profile may stand for several like machines, which are then numbered.
    fn hosts<'a>(&self, profiles: &'a [(PathBuf, Profile)]) -> Vec<Host<'a>> {
        let mut taken = HashSet::new();
        let host = |(path, profile): &'a (PathBuf, Profile)| {
            let own = name(profile, path);
            let numbered = (2..).map(|number: usize| format!("{own} #{number}"));
            let mut names = std::iter::once(own.clone()).chain(numbered);
            let free = names.find(|name| taken.insert(name.clone())).unwrap_or_default();
            let mut host = Host::new(free, profile);
            host.cpus.clone_from(&self.cpus);
            host
        };
        profiles.iter().map(host).collect()
    }
}

fn name(profile: &Profile, path: &Path) -> String {
    let machine = profile.conditions.machine.as_ref().filter(|machine| !machine.name.is_empty());
    machine.map_or_else(|| path.display().to_string(), |machine| machine.name.clone())
}
