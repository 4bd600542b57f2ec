//! `examples/slurm/calibrate.sbatch`, with scripts in place of Slurm's commands.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::support::{Scratch, repository};

const SCONTROL: &str = "#!/bin/sh\necho $3 | tr , '\\n'";
/// Runs the task on each node but `$DOWN`.
const SRUN: &str = r#"#!/bin/sh
while [ "$1" != bash ]; do shift; done
for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
  [ "$node" = "$DOWN" ] || SLURMD_NODENAME=$node "$@" > /dev/null
done
[ -z "$DOWN" ]"#;

#[test]
fn a_report_holds_only_this_jobs_profiles_and_earlier_ones_are_kept() {
    let scratch = Scratch::new();
    for (name, script) in [("scontrol", SCONTROL), ("srun", SRUN)] {
        scratch.write(name, script);
        std::fs::set_permissions(scratch.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let path = format!("{}:{}", scratch.path("").display(), std::env::var("PATH").unwrap());
    let job = |nodes: &str, down: &str| {
        let mut bash = Command::new("bash");
        bash.arg(repository("examples/slurm/calibrate.sbatch")).current_dir(scratch.path(""));
        bash.args(["results", "--simulate=desktop-8", "--budget=2s"]);
        bash.envs([("PATH", &*path), ("SLURM_JOB_NODELIST", nodes), ("DOWN", down)]);
        bash.env("CONTEND", env!("CARGO_BIN_EXE_contend")).output().unwrap()
    };
    assert!(job("steady,failing,retired", "").status.success());
    let earlier = scratch.read("results/failing/profile.json");

    let second = job("steady,failing", "failing");
    let said = String::from_utf8_lossy(&[second.stdout, second.stderr].concat()).into_owned();
    assert_eq!(second.status.code(), Some(1), "{said}");
    assert!(said.contains("failing/profile.json: no such file"), "{said}");
    assert!(!said.contains("retired") && !scratch.read("results/fleet.html").contains("retired"));
    assert_eq!(scratch.read("results/failing/profile.json.earlier"), earlier);
}
