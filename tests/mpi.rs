//! Fits on 1, 2 and 3 ranks of Open MPI, on this machine alone.
#![cfg(target_os = "linux")]

#[expect(dead_code, reason = "it serves other tests too")]
mod common;
#[expect(dead_code, reason = "it serves other tests too")]
#[path = "product/support.rs"]
mod support;

use std::io::{BufRead, BufReader};
use std::process::{Command, Output, Stdio};

use common::{Case, Inputs, Outputs, distance};
use gasnitrom::ndarray::{Array2, array, aview1};
use gasnitrom::*;
use hdf5_writer::{DatasetBuilder, FILTER_DEFLATE, FilterDescription, Hdf5Builder, WriteOptions};
use serde_json::Value;
use support::*;

/// Shared memory and loopback only, with more ranks than cores if need be.
const ONE_MACHINE: [(&str, &str); 9] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_MCA_plm", "isolated"),
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_btl_vader_single_copy_mechanism", "none"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
];

/// A shell script on each rank, in which `$G` is the command and `$R` the rank. A hang fails by the timeout.
fn on_ranks(folder: &Folder, ranks: usize, script: &str) -> Command {
    let mut command = Command::new("mpirun");
    command.envs(ONE_MACHINE).env("G", env!("CARGO_BIN_EXE_gasnitrom")).env("RAYON_NUM_THREADS", "1");
    let script = format!("R=$OMPI_COMM_WORLD_RANK; {script}");
    command.args(["--timeout", "600", "-n", &ranks.to_string(), "sh", "-c", &script]);
    command.current_dir(folder.path("")).stdin(Stdio::null());
    command
}

/// The result of a fit, which is one JSON document only if one rank prints.
#[track_caller]
fn fitted(command: &mut Command) -> Value {
    let Output { status, stdout, stderr } = command.output().unwrap();
    let told = String::from_utf8_lossy(&stderr);
    assert!(status.success() && told.matches("device:").count() == 1, "{told}");
    serde_json::from_slice(&stdout).unwrap()
}

/// The one message of a fit that fails.
#[track_caller]
fn refusal(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    let told = String::from_utf8_lossy(&stderr);
    let errors: Vec<&str> = told.lines().filter(|line| line.starts_with("error:")).collect();
    assert!(status.code() == Some(1) && stdout.is_empty() && errors.len() == 1, "{told}");
    errors[0].to_owned()
}

fn error(result: &Value) -> f64 {
    result["trajectories"][0]["error"].as_f64().unwrap()
}

fn one_run() -> Trajectory {
    simulate(&oscillator(), array![1.0, 0.0, 0.5], times(12.0, 80), Input::none())
}

fn with_csv() -> Folder {
    let folder = Folder::new();
    one_run().save(folder.path("run.csv")).unwrap();
    folder
}

/// Six blocks.
fn field() -> Array2<f64> {
    field_of(&one_run(), 157_000, 0.0)
}

fn hdf5(field: &Array2<f64>, is_packed: bool) -> Vec<u8> {
    let mut states =
        DatasetBuilder::typed_data("x", &[80, field.ncols() as u64][..], field.as_slice().unwrap()).unwrap();
    if is_packed {
        let deflate = FilterDescription { id: FILTER_DEFLATE, name: None, client_data: vec![1] };
        states = states.chunked([20, 4000]).filter(deflate);
    }
    let times = DatasetBuilder::typed_data("t", &[80][..], one_run().times()).unwrap();
    Hdf5Builder::new().dataset(states).dataset(times).into_plan().unwrap().encode(WriteOptions::default()).unwrap()
}

#[test]
#[ignore = "the next test runs it on several ranks"]
fn as_one_rank() {
    Team::run(|team| {
        let typical = Case::typical();
        let cases = [
            Case { trajectories: 1, penalised: true, ..typical },
            Case { trajectories: 9, rank: 14, trapping: true, adapted: true, penalised: true, ..typical },
            Case { trajectories: 7, parameters: 2, adapted: true, inputs: Inputs::Tied, ..typical },
            Case { trajectories: 4, cubic: true, stable: false, outputs: Outputs::Map, ..typical },
            Case { trajectories: 5, derivative: true, penalised: true, ..typical },
        ];
        for case in cases {
            let (mut alone, point) = case.build(&Backend::open()?);
            let (expected, mut shared) = (alone.gradient(&point)?, alone.shared_by(team)?);
            let (found, cost) = (shared.gradient(&point)?, shared.cost(&point)?);
            assert!([found.cost, cost].iter().all(|cost| (cost / expected.cost - 1.0).abs() < 1e-12), "{case:?}");
            assert!(distance(&found.blocks, &expected.blocks) < 1e-12, "{case:?}");
        }
        println!("compared as {team:?}");
        Ok::<(), Error>(())
    })
    .unwrap();
}

#[test]
fn cost_and_gradient_are_those_of_one_process() {
    for ranks in 1..=3 {
        let mut command = on_ranks(&Folder::new(), ranks, "exec \"$SELF\" as_one_rank --ignored --nocapture");
        let output = command.env("SELF", std::env::current_exe().unwrap()).current_dir("/").output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && said.matches(&format!(" of {ranks}")).count() == ranks, "{output:?}");
    }
}

#[test]
fn one_run_is_fitted_as_well_on_any_number_of_ranks() {
    let folder = with_csv();
    noisy(&one_run(), 0.01).save(folder.path("noisy.csv")).unwrap();
    for flags in [
        "run.csv --rank 2",
        "noisy.csv --rank 3",
        "noisy.csv --rank 2 --start pod,balanced --horizons 10,80 --iterations 150 --penalty 1e-4",
        "noisy.csv --auto",
    ] {
        let fit = |ranks| fitted(&mut on_ranks(&folder, ranks, &format!("exec $G fit {flags} -o model.npz --json")));
        let [alone, two, three] = [1, 2, 3].map(|ranks| error(&fit(ranks)));
        assert!([two, three].iter().all(|error| (error / alone - 1.0).abs() < 0.05), "{flags}: {alone} {two} {three}");
    }
    assert!(Model::load(folder.path("model.npz")).unwrap().certificate().unwrap().unwrap().holds());
    let hurried = fitted(&mut on_ranks(&folder, 3, "exec $G fit run.csv --rank 2 --time-budget 0.02 -o m.npz --json"));
    assert_eq!(hurried["report"]["stop"], "time-budget");
}

#[test]
fn each_rank_reads_its_share_of_a_file_and_the_direct_fit_is_the_same() {
    let (folder, field) = (Folder::new(), field());
    folder.write("time.npy", npy_of(&aview1(one_run().times())));
    let files = [
        ("rows.npy", npy_of(&field)),
        ("columns.npy", npy_of(&field.t())),
        ("plain.h5", hdf5(&field, false)),
        ("packed.h5", hdf5(&field, true)),
    ];
    let mut first = None;
    for (name, bytes) in files {
        folder.write(name, bytes);
        let script = format!("$G fit {name} --rank 3 --method opinf -o model.npz --json && cat /proc/$$/io > io$R");
        let mut whole = 0.0;
        for ranks in 1..=3 {
            let result = fitted(&mut on_ranks(&folder, ranks, &script));
            assert_eq!(*first.get_or_insert(error(&result)), error(&result), "{name} on {ranks}");
            for read in (0..ranks).map(|rank| bytes_read(&folder.path(&format!("io{rank}")))) {
                whole = read.max(whole);
                assert!(read < 1.15 * whole / ranks as f64, "{name} on {ranks}: {read} of {whole}");
            }
        }
    }
}

#[test]
fn a_file_that_one_rank_finds_damaged_ends_them_all_with_one_message() {
    let (folder, sound) = (with_csv(), hdf5(&field_of(&one_run(), 60_000, 0.0), true));
    let text = std::fs::read_to_string(folder.path("run.csv")).unwrap();
    let mut garbled = sound.clone();
    // Chunks of the last states, which fall to the last rank.
    garbled[sound.len() * 97 / 400..sound.len() * 99 / 400].fill(0x55);
    let array = npy_of(&one_run().states().unwrap());
    let copies: [(&str, &[u8], &[u8], &str); 3] = [
        ("x.npy --dt 0.1 --layout time-rows", &array, &array[..array.len() / 2], "truncated or damaged"),
        ("x.csv", text.as_bytes(), text.trim_end().rsplit_once('\n').unwrap().0.as_bytes(), "differ from"),
        ("x.h5", &sound, &garbled, "array \"x\": the file is truncated or damaged"),
    ];
    (0..3).for_each(|rank| std::fs::create_dir(folder.path(&format!("node{rank}"))).unwrap());
    for (flags, sound, damaged, cause) in copies {
        let name = flags.split(' ').next().unwrap();
        (0..3).for_each(|rank| {
            drop(folder.write(&format!("node{rank}/{name}"), if rank == 2 { damaged } else { sound }))
        });
        let told = refusal(&mut on_ranks(&folder, 3, &format!("cd node$R; exec $G fit {flags} --rank 2 -o model.npz")));
        assert!(["rank 2 failed", name, cause].iter().all(|part| told.contains(part)), "{told}");
        assert!(!folder.path("node0/model.npz").exists());
    }
    assert!(refusal(&mut on_ranks(&folder, 3, "exec $G fit run.csv -o absent/model.npz")).contains("folder"));
    assert!(refusal(&mut on_ranks(&folder, 3, "exec $G fit run.csv --rank 9 -o model.npz")).contains("rank 9"));
    assert!(refusal(&mut on_ranks(&folder, 2, "exec $G fit run.csv --rank $((R + 1)) -o m.npz")).contains("different"));
    let misspelt = "exec $G fit run.csv -o m.npz $([ $R = 0 ] || echo --bogus)";
    assert!(refusal(&mut on_ranks(&folder, 2, misspelt)).contains("rank 1 failed: unexpected argument '--bogus'"));
}

#[test]
fn a_signal_to_one_rank_stops_all_and_any_number_of_them_resume() {
    let folder = Folder::new();
    folder.write("time.npy", npy_of(&aview1(one_run().times())));
    folder.write("x.npy", npy_of(&field()));
    let fit = "exec $G fit x.npy --rank 2 --substeps 100 -o model.npz --json";
    let whole = fitted(&mut on_ranks(&folder, 1, fit));

    let mut command = on_ranks(&folder, 3, &format!("echo $$ > pid$R; {fit}"));
    let mut child = command.stderr(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().contains("choosing the penalty")));
    assert!(
        Command::new("sh").args(["-c", "kill $(cat pid2)"]).current_dir(folder.path("")).status().unwrap().success()
    );
    assert_eq!(progress.filter(|line| line.as_ref().unwrap().contains("interrupted; the best")).count(), 1);
    assert_eq!(child.wait().unwrap().code(), Some(143));
    assert!(Model::load(folder.path("model.npz")).unwrap().certificate().unwrap().unwrap().holds());

    let checkpoint = std::fs::read(folder.path("model.checkpoint.npz")).unwrap();
    let gradients = |result: &Value| result["report"]["gradients"].as_f64().unwrap();
    for ranks in 1..=2 {
        folder.write("model.checkpoint.npz", &checkpoint);
        let resumed = fitted(&mut on_ranks(&folder, ranks, &format!("{fit} --resume")));
        assert!(gradients(&resumed) < 0.7 * gradients(&whole), "{} of {}", gradients(&resumed), gradients(&whole));
        assert!((error(&resumed) / error(&whole) - 1.0).abs() < 0.05);
    }
}

#[test]
fn other_commands_run_on_rank_0_alone() {
    let folder = with_csv();
    let Output { stdout, stderr, .. } = on_ranks(&folder, 3, "exec $G describe run.csv --json").output().unwrap();
    assert!(serde_json::from_slice::<Value>(&stdout).is_ok());
    assert_eq!(String::from_utf8_lossy(&stderr).matches("only rank 0 runs").count(), 1);
}
