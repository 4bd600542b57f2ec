//! How the priors and the structure were chosen, on other people's measurements.
//!
//! `CONTEND_DATA=FOLDER cargo test --release -p contend-calibration study -- --ignored --nocapture`
//! reads one CSV file a machine from `FOLDER/scaling` and `FOLDER/corun`. `docs/accuracy.md` has the results.

use std::path::PathBuf;

use contend_formats::import::{Options, load_measurements};
use contend_formats::measurements::Row;
use contend_formats::units::{Bytes, NodeId};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::links::Layout;
use super::pools::Setting;
use super::priors::{CHOSEN, Priors};
use super::survey::Survey;
use super::{points, select};
use crate::fit::estimate::Prior;
use crate::runs::{self, Run, placement};
use crate::stats::mean;

/// One machine's errors in the trials three-points and new-kernel.
type Errors = [Vec<f64>; 2];

fn machines(kind: &str) -> Vec<Vec<Run>> {
    let folder = PathBuf::from(std::env::var_os("CONTEND_DATA").expect("CONTEND_DATA is not set"));
    let files = std::fs::read_dir(folder.join(kind)).unwrap().map(|file| file.unwrap().path());
    let load = |path: PathBuf| load_measurements(&path, &Options::default()).unwrap().measurements;
    let placed = |rows: Vec<Row>| {
        let mut runs = runs::merge(&rows);
        placement::place(&mut runs, &placement::cores(&rows, None)).unwrap();
        runs
    };
    files.map(|path| placed(load(path).rows)).collect()
}

/// The errors on the runs that are not `given`, for the tasks that are `asked`.
fn trial(runs: &[Run], priors: &Priors, given: impl Fn(&Run) -> bool, asked: &str) -> Vec<f64> {
    let (kept, withheld): (Vec<&Run>, Vec<&Run>) = runs.iter().partition(|run| given(run));
    let cores = placement::cores(&[Row::default()], None);
    let setting = Setting { cores: &cores, line: Bytes(64), nodes: vec![NodeId(0)] };
    let survey = Survey::of(&kept, setting.line);
    let mut fit = select::robust_fit(&survey, &setting, Layout::USUAL, priors).unwrap();
    fit.judge(&kept, None);
    let points = points::compare(&fit, &kept, &withheld).into_iter();
    points
        .filter(|point| point.label.starts_with(asked))
        .map(|point| point.residual.abs())
        .collect()
}

fn solos(runs: &[Run]) -> impl Iterator<Item = &Row> {
    runs.iter().filter(|run| run.is_solo()).map(|run| &run.members[0].row)
}

fn holds(run: &Run, solo: &Row) -> bool {
    run.members.iter().any(|member| member.row.task == solo.task)
}

fn errors(runs: &[Run], priors: &Priors) -> Errors {
    let top = runs.iter().map(Run::cores).max().unwrap();
    let given = [1, top.div_ceil(3).max(2), top];
    let new_kernel = |solo| trial(runs, priors, |run| run.is_solo() || !holds(run, solo), "");
    [
        trial(runs, priors, |run| given.contains(&run.cores()), ""),
        solos(runs).flat_map(new_kernel).collect(),
    ]
}

/// The errors of a chase beside each kernel whose mixes are withheld.
fn neighbour_errors(runs: &[Run], priors: &Priors) -> Vec<f64> {
    let chase = &solos(runs).find(|row| row.latency_ns.is_some()).unwrap().task;
    let beside =
        |kernel| trial(runs, priors, |run| run.members.len() == 1 || !holds(run, kernel), chase);
    solos(runs).filter(|row| row.latency_ns.is_none()).flat_map(beside).collect()
}

fn means<'a>(machines: impl Iterator<Item = &'a Errors> + Clone) -> [f64; 2] {
    [0, 1].map(|trial| mean(machines.clone().flat_map(|errors| errors[trial].clone())).unwrap())
}

fn show(name: &str, errors: &[f64]) {
    let figures: String = errors.iter().map(|error| format!("{:7.2}%", error * 100.0)).collect();
    println!("{name:44}{figures}");
}

/// Any priors that would have been plausible before the data were seen.
fn draw(random: &mut ChaCha8Rng) -> Priors {
    let mut scale = |middle: f64| middle * random.random_range(-1.0f64..1.0).exp();
    let (model_error, stall_scatter, weight_scatter) = (scale(0.012), scale(0.5), scale(0.03));
    let mut prior = |low: f64, high: f64, sigma: f64| Prior {
        mean: random.random_range(low..high),
        sigma: sigma * random.random_range(-1.0f64..1.0).exp(),
    };
    Priors {
        model_error,
        queue_share: prior(-2.0, 1.0, 1.0),
        knee: prior(0.0, 1.4, 0.4),
        falloff: prior(0.0, 0.05, 0.03),
        tilt: prior(-0.1, 0.1, 0.1),
        write_weight: prior(0.0, 0.3, 0.15),
        turnaround_cost: prior(0.0, 0.15, 0.05),
        back_pressure: prior(-7.0, -4.0, 1.0),
        write_link: false,
        stall_level: prior(0.0, 2.0, 0.8),
        stall_slope: prior(-1.0, 1.0, 1.5),
        stall_scatter,
        weight_scatter,
    }
}

#[test]
#[ignore = "needs measurements that are not ours to ship"]
fn priors_chosen_without_a_machine_still_predict_it() {
    let machines = machines("scaling");
    let score =
        |priors: Priors| machines.iter().map(|runs| errors(runs, &priors)).collect::<Vec<_>>();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let candidates: Vec<Vec<Errors>> = (0..200).map(|_| score(draw(&mut random))).collect();
    let left_out = |machine: usize| {
        let on_others = |all: &[Errors]| {
            let others = all.iter().enumerate().filter(move |&(index, _)| index != machine);
            means(others.map(|(_, errors)| errors)).iter().map(|error| error.ln()).sum::<f64>()
        };
        let all = candidates.iter().min_by(|a, b| on_others(a).total_cmp(&on_others(b))).unwrap();

        &all[machine]
    };
    let unseen = means((0..machines.len()).map(left_out).collect::<Vec<_>>().into_iter());
    show("priors chosen without the machine scored", &unseen);
    show("priors drawn at random", &means(candidates.iter().flatten()));
    show("the priors in use", &means(score(CHOSEN).iter()));
    assert!(unseen[0] <= 0.022 && unseen[1] <= 0.032);
}

#[test]
#[ignore = "needs measurements that are not ours to ship"]
fn every_extension_lowers_the_withheld_error() {
    let (scaling, corun) = (machines("scaling"), machines("corun"));
    let score = |priors| {
        let all: Vec<Errors> = scaling.iter().map(|runs| errors(runs, &priors)).collect();
        let [three_points, new_kernel] = means(all.iter());
        let neighbour = mean(corun.iter().flat_map(|runs| neighbour_errors(runs, &priors)));
        [three_points, new_kernel, neighbour.unwrap()]
    };
    let fixed = Prior::fixed;
    let whole = score(CHOSEN);
    show("the whole model", &whole);
    let parts = [
        (
            "no cost of writes",
            Priors { write_weight: fixed(0.0), turnaround_cost: fixed(0.0), ..CHOSEN },
        ),
        ("no cost of turnaround", Priors { turnaround_cost: fixed(0.0), ..CHOSEN }),
        ("no fixed path delay", Priors { queue_share: fixed(8.0), ..CHOSEN }),
        ("no fall past the peak", Priors { falloff: fixed(0.0), ..CHOSEN }),
        ("no back pressure", Priors { back_pressure: fixed(-30.0), ..CHOSEN }),
        ("no tilt", Priors { tilt: fixed(0.0), ..CHOSEN }),
        ("a sharp knee", Priors { knee: fixed(4.0), ..CHOSEN }),
        ("stall shares that ignore writes", Priors { stall_slope: fixed(0.0), ..CHOSEN }),
    ];
    let scores = parts.map(|(name, priors)| (name, score(priors)));
    scores.iter().for_each(|(name, errors)| show(name, errors));
    for (name, errors) in scores {
        assert!(errors.iter().product::<f64>() > whole.iter().product(), "{name} does as well");
    }
}
