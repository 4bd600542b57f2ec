//! Joins `predict` and `plan` into one answer about a user's programs, and holds it against co-runs.
//!
//! ```
//! use contend_formats::measurements::{Measurements, Row};
//! use contend_formats::task::TaskFile;
//! use contend_formats::units::Gbs;
//!
//! let row = |(cores, gbs)| Row { task: "scan".into(), cores, bandwidth_gbs: Gbs(gbs), ..Row::default() };
//! let rows = [(1, 12.0), (4, 41.0), (12, 58.0)].map(row).into();
//! let profile = contend_calibration::fit(&Measurements { rows, ..Measurements::default() })?;
//!
//! let job = TaskFile { name: "job".into(), bandwidth_gbs: Gbs(10.0), ..TaskFile::default() };
//! let advice = contend_calibration::advise::advise(&profile, &[job], &[])?;
//! assert!(advice.programs[0].copies.as_ref().is_some_and(|copies| copies.advised.copies < 12));
//! # Ok::<(), contend_calibration::Error>(())
//! ```

mod check;
mod choice;
mod copies;
mod machine;
mod measured;
mod notes;
mod pairs;

use std::collections::HashSet;

use contend_formats::advice::{Advice, ProgramAdvice};
use contend_formats::measurements::Measurements;
use contend_formats::profile::Profile;
use contend_formats::task::TaskFile;

use self::machine::{MAX_SLOWDOWN, Machine, entry};
use self::notes::{Notes, Warning};
use crate::Error;
use crate::predict::{MixEntry, Place};

/// As many as a table of run times holds. The pairs grow with the square of it.
const MAX_PROGRAMS: usize = 100;

/// Who slows whom among `tasks` on the machine of `profile`, how many copies to run, and where.
///
/// `coruns` are tables of run times. Nothing is fitted on them: they test the predictions, and lower
/// the advised copies where those were too hopeful.
pub fn advise(
    profile: &Profile,
    tasks: &[TaskFile],
    coruns: &[Measurements],
) -> Result<Advice, Error> {
    check_programs(tasks)?;
    let (machine, mut notes) = (Machine::new(profile)?, Notes::default());
    let each: Vec<MixEntry> = tasks.iter().map(|task| entry(task, 1, Place::default())).collect();

    let mut advice = Advice::default();
    advice.machine = machine.name().into();
    advice.cores = machine.cores;
    advice.max_slowdown = MAX_SLOWDOWN;
    advice.fits_at_once = machine::threads(&each) <= machine.threads;
    advice.together = machine.predictor.predict_mix(&each)?;
    notes.add_from(&advice.together);

    for table in coruns {
        advice.coruns.extend(check::coruns(&machine, tasks, table, &mut notes));
    }
    let checked = advice.coruns.iter().flat_map(|corun| &corun.tasks);
    advice.check = checked.map(|task| task.check).max().unwrap_or_default();

    let mut runnable = Vec::new();
    for task in tasks {
        match machine.obstacle(task) {
            None => runnable.push(task),
            Some(threads) => notes.warn(&Warning::TooWide { name: &task.name, threads }),
        }
    }
    let plan = (!runnable.is_empty()).then(|| machine.plan(&runnable, MAX_SLOWDOWN)).transpose()?;
    let capacities = || plan.iter().flat_map(|plan| &plan.machines).flat_map(|own| &own.tasks);

    for (task, beside) in tasks.iter().zip(pairs::matrix(&machine, tasks, &mut notes)?) {
        let mut program = ProgramAdvice::default();
        program.name = task.name.clone();
        program.worst_neighbour = pairs::worst_neighbour(&beside);
        program.beside = beside;
        program.cache_curve = machine.cache_curve(task)?;
        if let Some(capacity) = capacities().find(|capacity| capacity.name == task.name) {
            let correction = check::correction(&advice.coruns, &task.name);
            program.copies = Some(copies::of(&machine, task, capacity, correction, &mut notes)?);
        }
        advice.programs.push(program);
    }
    advice.most_slowed = pairs::most_slowed(&advice.programs);
    advice.placement = plan.filter(|_| runnable.len() > 1).map(|plan| plan.placement);
    (advice.together.warnings, advice.remedies) = (notes.warnings, notes.remedies);
    Ok(advice)
}

/// The mix that is most worth a real co-run: two programs, or copies of one. `None` if the machine
/// has cores for no such mix.
pub fn most_important_mix(
    profile: &Profile,
    tasks: &[TaskFile],
) -> Result<Option<Vec<MixEntry>>, Error> {
    check_programs(tasks)?;
    let machine = Machine::new(profile)?;
    match tasks {
        [only] => choice::copies(&machine, only),
        several => choice::pair(&machine, several),
    }
}

fn check_programs(tasks: &[TaskFile]) -> Result<(), Error> {
    let mut names = HashSet::new();
    let fault = if tasks.is_empty() {
        "there is no program to advise on; give at least one".into()
    } else if tasks.len() > MAX_PROGRAMS {
        format!("there are {} programs, and the limit is {MAX_PROGRAMS}; give fewer", tasks.len())
    } else if let Some(twin) = tasks.iter().find(|task| !names.insert(&task.name)) {
        format!(
            "two programs are named {:?}, so their results could not be told apart; give each task \
             file once, or change the `name` in one",
            twin.name
        )
    } else {
        return Ok(());
    };
    Err(Error::Question(fault))
}
