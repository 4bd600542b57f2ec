//! The user's programs: their names, and which of them have a task file already.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::Context;
use contend_formats::task::TaskFile;

use crate::commands::running;
use crate::files;
use crate::kept_profile::Here;
use crate::output::Output;

/// A command that begins with one of these is named after its script, where it has one.
const INTERPRETERS: [&str; 10] =
    ["sh", "bash", "env", "python", "perl", "ruby", "node", "java", "Rscript", "julia"];

/// One argument of `advise`.
pub(super) enum Given {
    /// A task file that was named, or that an earlier run left for this command.
    Profiled(Box<TaskFile>),
    /// A command still to be profiled, with its name and the task file to write.
    New { name: String, command: Vec<String>, path: PathBuf },
}

/// Reads the arguments. Task files are looked for in `folder`, if they may be reused `here`.
pub(super) fn read(
    arguments: &[String],
    folder: &Path,
    here: Option<&Here>,
    output: &Output,
) -> anyhow::Result<Vec<Given>> {
    let (mut taken, mut all) = (HashSet::new(), Vec::new());
    for (index, argument) in arguments.iter().enumerate() {
        if is_task_file(Path::new(argument)) {
            let mut task = TaskFile::load(Path::new(argument))?;
            task.name = free_name(&task.name, &mut taken);
            all.push(Given::Profiled(Box::new(task)));
            continue;
        }
        let command = running::words(argument, &format!("program {}", index + 1), output)?;
        // Found now, so that a slip in the last command does not wait for all the others.
        let executable = executable(&command[0]).with_context(|| {
            format!(
                "{:?} is neither a task file nor a program that can be run; give its path, and \
                 put each command with its arguments in one pair of quotes",
                command[0]
            )
        })?;
        let name = free_name(&name_of(&command), &mut taken);
        let path = folder.join(files::stem(&name) + ".json");
        match here.and_then(|here| earlier(&path, &command, &executable, here)) {
            Some(task) => {
                output.note(format_args!("Reusing {}; --fresh profiles it again.", path.display()));
                all.push(Given::Profiled(Box::new(TaskFile { name, ..task })));
            }
            None => all.push(Given::New { name, command, path }),
        }
    }
    Ok(all)
}

fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

/// Some file systems mark every file as executable, so the name counts too.
fn is_task_file(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    path.is_file() && (ending == "json" || ending == "toml" || !is_executable(path))
}

fn executable(name: &str) -> Option<PathBuf> {
    if name.contains('/') {
        return Some(PathBuf::from(name)).filter(|path| is_executable(path));
    }
    let folders = std::env::var_os("PATH").unwrap_or_else(|| "/bin:/usr/bin".into());
    std::env::split_paths(&folders).map(|folder| folder.join(name)).find(|path| is_executable(path))
}

fn name_of(command: &[String]) -> String {
    let file_name = |word: &String| {
        Path::new(word).file_name().unwrap_or_default().to_string_lossy().into_owned()
    };
    let program = file_name(&command[0]);
    let unversioned = program.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let script = command[1..].iter().find(|word| !word.starts_with('-'));
    match script.filter(|word| INTERPRETERS.contains(&unversioned) && Path::new(word).is_file()) {
        Some(script) => file_name(script),
        None => program,
    }
}

/// Names must differ as file names too, where case and punctuation may not count.
fn free_name(wanted: &str, taken: &mut HashSet<String>) -> String {
    let wanted = if wanted.trim().is_empty() { "task" } else { wanted };
    let numbered =
        (2..).map(|number| format!("{}-{number}", wanted.chars().take(50).collect::<String>()));
    let mut names = std::iter::once(wanted.to_owned()).chain(numbered);
    names.find(|name| taken.insert(files::stem(name).to_lowercase())).unwrap_or_default()
}

/// The task file at `path`, if it is of this command on this machine, and newer than the program
/// and every file among its arguments.
fn earlier(path: &Path, command: &[String], executable: &Path, here: &Here) -> Option<TaskFile> {
    let task = TaskFile::load(path).ok()?;
    let modified =
        |path: &Path| fs::metadata(path).ok().filter(fs::Metadata::is_file)?.modified().ok();
    let written = modified(path)?;
    let inputs = command[1..].iter().map(Path::new).chain([executable]);
    let is_same = task.command == command
        && task.directory.as_ref().map(PathBuf::from) == std::env::current_dir().ok()
        && here.other_hardware(&task.conditions).is_none()
        && inputs.filter_map(modified).all(|input| input <= written);
    is_same.then_some(task)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_names_its_command_and_namesakes_are_numbered() {
        let name = |line: &str| name_of(&shlex::split(line).unwrap());
        assert_eq!(name("/usr/bin/xz -c Cargo.toml"), "xz");
        assert_eq!(name("python3.11 -u src/main.rs"), "main.rs");
        assert_eq!(name("python3 -c pass"), "python3");
        let mut taken = HashSet::new();
        let names = ["a.b", "A_b", "a.b", " "].map(|name| free_name(name, &mut taken));
        assert_eq!(names, ["a.b", "A_b-2", "a.b-3", "task"]);
    }
}
