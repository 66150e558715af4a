//! What the commands say of their data, remember of it, and write.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use gasnitrom::ndarray::array;
use gasnitrom::*;

use crate::command::{command, json, succeed};
use crate::support::*;

/// Two decays, at the rates 1 and 2, beside a note and with a time under an unusual name.
fn table(rows: usize) -> String {
    let row = |time: f64| format!("{time},on,{},{}\n", (-time).exp(), (-2.0 * time).exp());
    format!("clock,note,a,b\n{}", (0..rows).map(|step| row(step as f64 / 8.0)).collect::<String>())
}

fn fitted(model: &str) -> Folder {
    let folder = Folder::new();
    folder.write("run.csv", table(33));
    succeed(&mut command(&folder, &format!("fit run.csv --time clock --rank 2 --method opinf -o {model}")));
    folder
}

#[test]
fn every_command_first_says_what_it_read_and_none_needs_a_flag_again() {
    let folder = fitted("model.mat");
    for arguments in [
        "fit run.csv --time clock --rank 1 --method opinf -o other.npz --json",
        "evaluate model.mat run.csv --json",
        "predict model.mat run.csv -o out.h5",
    ] {
        let output = command(&folder, &format!("{arguments} --to 2")).output().unwrap();
        let account = "runs: 1 run of 17 snapshots: run.csv\ntime: 0 to 2 in steps of 0.125, from column \"clock\"\n\
            states: 2: a, b\ninputs: none\nnote: run.csv: left out column \"note\", which holds text\n\
            note: snapshots left out by --from and --to: 16\n";
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && said.starts_with(account), "{said}");
    }
    assert!(json(&mut command(&folder, "evaluate model.mat out.h5"))["mean_error"].as_f64().unwrap() < 1e-9);
    assert!(!command(&folder, "check-gradient --dt 1").output().unwrap().status.success());
}

#[test]
fn describe_gives_the_account_and_the_pod_energies() {
    let folder = Folder::new();
    folder.write("run.csv", "t,a,b\n0,3,0\n1,0,1\n3,0,0\n");
    let described = json(&mut command(&folder, "describe run.csv"));
    let captured: Vec<f64> = serde_json::from_value(described["captured_energy"].clone()).unwrap();
    assert!(captured.len() == 2 && (captured[0] - 0.9).abs() < 1e-12, "{captured:?}");
    assert_eq!(described["account"]["runs"][0]["longest_step"], 2.0);
    let text = succeed(&mut command(&folder, "describe run.csv"));
    assert!(text.contains("0 to 3 in steps of 1 to 2") && text.contains("90.000000%"), "{text}");
}

#[cfg(unix)]
#[test]
fn a_pipe_gives_what_its_file_does() {
    let folder = fitted("model.npz");
    let text = |name| std::fs::read_to_string(folder.path(name)).unwrap();
    succeed(&mut command(&folder, "predict model.npz run.csv -o direct.csv"));
    succeed(&mut command(&folder, "predict model.npz run.csv -o direct.npz"));
    for bytes in [table(33).into_bytes(), gzip(table(33).as_bytes()), std::fs::read(folder.path("direct.npz")).unwrap()]
    {
        let mut piped = command(&folder, "predict model.npz /dev/stdin -o piped.csv");
        let mut child = piped.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(&bytes).unwrap();
        assert!(child.wait().unwrap().success());
        let times =
            |name| text(name).lines().skip(1).map(|row| row.split(',').next().unwrap().to_owned()).collect::<Vec<_>>();
        assert_eq!(times("piped.csv"), times("direct.csv"));
        assert!(bytes.starts_with(b"PK") || text("piped.csv") == text("direct.csv"));
    }
}

#[test]
fn the_runs_of_one_file_are_forecast_into_one_file() {
    let folder = fitted("model.npz");
    std::fs::create_dir(folder.path("plans")).unwrap();
    folder.write("plans/two.csv.gz", gzip(b"t,case,a,b\n0,low,1,0\n1,low,,\n0,high,0,2\n1,high,,\n"));
    folder.write("plans/one.csv", "t,a,b\n0,1,1\n1,,\n");
    succeed(&mut command(&folder, "predict model.npz plans -o forecasts"));
    let forecasts = Dataset::read([folder.path("forecasts/two.csv.gz.csv")], &ReadOptions::default()).unwrap();
    assert!(forecasts.trajectories()[1].name().ends_with("run high"));
    assert_eq!(
        forecasts.trajectories().iter().map(|run| run.initial_state().unwrap()[1].round()).collect::<Vec<_>>(),
        [0.0, 2.0]
    );
}

#[test]
fn the_rows_before_a_blow_up_are_kept() {
    let folder = Folder::new();
    whole(Dynamics::new(array![[0.0]], array![[[1.0]]]).unwrap()).save(folder.path("model.npz")).unwrap();
    folder.write("run.csv", "t,x\n0,1\n0.5,\n2,\n");
    let output = command(&folder, "predict model.npz run.csv -o out.csv").output().unwrap();
    assert!(
        output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("The 2 rows before it")
    );
    let kept = Dataset::read([folder.path("out.csv")], &ReadOptions::default()).unwrap();
    assert!(norm(&(&kept.trajectories()[0].states().unwrap() - array![[1.0], [2.0]])) < 1e-6);
}

#[test]
fn a_model_is_refused_a_name_that_promises_another_format() {
    let folder = fitted("model_0.5");
    let output = command(&folder, "fit run.csv --time clock -o model.h5").output().unwrap();
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("cannot be written as .h5")
            && !folder.path("model.h5").exists()
    );
}

/// The status of a slow fit that is sent these signals in turn, once it is under way.
#[cfg(target_os = "linux")]
fn status_after(shell_setup: &str, signals: &[&str]) -> Option<i32> {
    let folder = Folder::new();
    Dataset::new(decaying_runs()).unwrap().save(folder.path("runs.csv")).unwrap();
    let script = format!("{shell_setup} \"$0\" fit runs.csv --rank 2 --substeps 100 -o model.npz");
    let mut shell = Command::new("sh");
    shell.current_dir(folder.path("")).args(["-c", &script, env!("CARGO_BIN_EXE_gasnitrom")]);
    let mut child = shell.stderr(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().starts_with("fit")));
    let kills: Vec<String> = signals.iter().map(|signal| format!("kill -{signal} {}", child.id())).collect();
    assert!(Command::new("sh").args(["-c", &kills.join("; ")]).status().unwrap().success());
    let status = child.wait().unwrap().code();
    assert!(Model::load(folder.path("model.npz")).is_ok());
    assert_eq!(folder.path("model.checkpoint.npz").exists(), status != Some(0));
    status
}

#[cfg(target_os = "linux")]
#[test]
fn the_end_of_a_job_or_a_terminal_saves_the_fit_and_nohup_lets_it_finish() {
    assert_eq!(status_after("exec", &["TERM"]), Some(143));
    // The tests may themselves be running under `nohup`.
    assert_eq!(status_after("exec env --default-signal=HUP", &["HUP"]), Some(129));
    assert_eq!(status_after("exec nohup", &["HUP"]), Some(0));
}

/// The snippet is taken from the manual itself.
#[test]
#[ignore = "needs GNU Octave"]
fn the_manuals_octave_snippet_gives_the_same_forecast() {
    let (folder, model) = (Folder::new(), oscillator());
    model.save(folder.path("model.mat")).unwrap();
    simulate(&model, array![1.0, 0.0, 0.5], times(6.0, 20), Input::constant(&[0.3]))
        .save(folder.path("truth.mat"))
        .unwrap();
    let snippet =
        include_str!("../../docs/model-file.md").split("```matlab\n").nth(1).unwrap().split("```").next().unwrap();
    let script = format!(
        "truth = load('truth.mat'); x0 = truth.x(1, :)'; times = truth.t; u = @(t) truth.u1(1);\n{snippet}\
         assert(x, truth.x, 1e-6); assert(jsondecode(m.metadata).interpolation, 'linear');"
    );
    succeed(Command::new("octave-cli").current_dir(folder.path("")).args([
        "--norc",
        "--no-history",
        "--eval",
        &script,
    ]));
}
