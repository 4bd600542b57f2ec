//! The one way for a test to skip. The end-to-end tests and the harness's own tests share it.

/// Whether a test that needs `what` can go on. In CI it fails without it, since a test that is
/// skipped there would never run.
#[allow(clippy::print_stderr)]
#[track_caller]
pub(crate) fn met(what: &str, is_there: bool) -> bool {
    if !is_there {
        let in_ci = std::env::var_os("CI").is_some_and(|value| value == "true");
        assert!(!in_ci, "this test needs {what}; provide that, or unset CI to skip the test");
        eprintln!("skipped: this test needs {what}");
    }
    is_there
}
