//! Text tables as people save them.

use gasnitrom::ndarray::array;
use gasnitrom::*;

use crate::support::*;

const CLEAN: &str = "t,a,b\n0,1.5,-0.002\n0.5,2.25,1234.5\n1.25,-3,4\n";

#[track_caller]
fn assert_reads_clean(bytes: impl AsRef<[u8]>) {
    let data = Folder::new().read("run.csv", bytes, &ReadOptions::default()).unwrap();
    assert_eq!(data.trajectories()[0].times(), [0.0, 0.5, 1.25]);
    assert_eq!(data.trajectories()[0].states().unwrap(), array![[1.5, -0.002], [2.25, 1234.5], [-3.0, 4.0]]);
}

#[track_caller]
fn assert_refused(text: &str, phrases: &[&str]) {
    assert_mentions(Folder::new().read("run.csv", text, &ReadOptions::default()), &[&["run.csv"], phrases].concat());
}

#[test]
fn encodings_and_line_ends_do_not_matter() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    for text in [
        CLEAN.to_owned(),
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim().to_owned(),
    ] {
        assert_reads_clean(&text);
        assert_reads_clean(utf16(&text, u16::to_le_bytes));
        assert_reads_clean(utf16(&text, u16::to_be_bytes));
    }
    let legacy = [b"t,\xe4,b".as_slice(), &CLEAN.as_bytes()[5..]].concat();
    assert_reads_clean(&legacy);
    let mut options = ReadOptions::default();
    assert_eq!(Folder::new().read("run.csv", &legacy, &options).unwrap().state_names(), ["ä", "b"]);
    options.encoding = Some("windows-1251".into());
    assert_eq!(Folder::new().read("run.csv", &legacy, &options).unwrap().state_names(), ["д", "b"]);
}

#[test]
fn delimiters_and_decimal_marks_do_not_matter() {
    for delimiter in [";", "\t", " ", "   ", "|", " ; "] {
        assert_reads_clean(CLEAN.replace(',', delimiter));
        assert_reads_clean(CLEAN.replace(',', delimiter).replace('.', ","));
    }
    assert_reads_clean(CLEAN.replace(',', ", "));
    assert_reads_clean(CLEAN.replace('\n', ",\n"));
    assert_reads_clean(
        "\"t\",\"a\",\"b\"\n\"0\",\"1,5\",\"-0,002\"\n\"0,5\",\"2,25\",\"1.234,5\"\n\"1,25\",\"-3\",\"4\"\n",
    );
    assert_reads_clean(" 0.0D+00  1.5D+00 -2.0D-03\n 5.0d-01  2.25E0   1.2345D+03\n 1.25D0  -3.0D0    4.0D0\n");
}

#[test]
fn what_surrounds_the_numbers_does_not_matter() {
    let rows = &CLEAN[6..];
    for above in [
        "",
        "Run 7, fine grid\nt,a,b\n",
        "# made by a solver\n% twice\nTIME,A,B\n",
        "# t,a,b\n",
        "# t a b\n",
        "# three word comment\n",
        "sep=,\nTime (s),a,b\n",
        "t,a,b\ns,m,K\n",
        "Results,,\n,,\nt,a,b\n",
        "2024\nt,a,b\n",
        "3,2\nt,a,b\n",
        "t,0,1\n",
        "2024,5,17\nRun A\nt,a,b\n",
        "t,a,b\ns,1,1\n",
        "Time, in seconds\nt,a,b\n",
        "0,1,2\n",
    ] {
        assert_reads_clean(format!("{above}{rows}"));
    }
    assert_reads_clean(CLEAN.replace('\n', "\n\n,,\n") + "# the end\n");
    assert_reads_clean(",t,a,b\n0,0,1.5,-0.002\n1,0.5,2.25,1234.5\n2,1.25,-3,4\n");
    assert_reads_clean("t,a,remarks,b\n0,1.5,checked,-0.002\n0.5,2.25,,1234.5\n1.25,-3,run 2,4\n");
    assert_reads_clean("a,t,T\n1.5,0,-0.002\n2.25,0.5,1234.5\n-3,1.25,4\n");
}

#[test]
fn headers_of_other_programs_are_understood() {
    let spaced = CLEAN[6..].replace(',', " ");
    assert_reads_clean(format!("Re = 100 Ma = 0.3 dt = 0.1\n# t a b\n{spaced}"));
    assert_reads_clean("a [m]  t [s]  b [m]\n1.5 0 -0.002\n2.25 0.5 1234.5\n-3 1.25 4\n");
    assert_reads_clean("\"t\" \"a\" \"b\"\n\"1\" 0 1.5 -0.002\n\"2\" 0.5 2.25 1234.5\n\"3\" 1.25 -3 4\n");
    let states = |text: &str, change: fn(&mut ReadOptions)| {
        let mut options = ReadOptions::default();
        change(&mut options);
        Folder::new().read("run.txt", text, &options).unwrap().trajectories()[0].states().unwrap().into_owned()
    };
    let expected = array![[400.0, 500.5], [401.0, 502.0], [399.0, 501.0]];
    assert_eq!(states("0,0 400,0 500,5\n0,5 401,0 502,0\n1,0 399,0 501,0\n", |_| {}), expected);
    assert_eq!(
        states("Zeit,a,b\ns,m,kg\n0,400,500.5\n1,401,502\n2,399,501\n", |options| options.time = Some("Zeit".into())),
        expected
    );
    assert_eq!(states("T,p\n400,500.5\n401,502\n399,501\n", |options| options.step = Some(1.0)), expected);
    assert_eq!(states(",0,1\n0,400,500.5\n1,401,502\n2,399,501\n", |options| options.step = Some(1.0)), expected);
    assert_eq!(
        states("t a b\n0 400 500.5\n1\n2\n3\n", |options| options.first_state_only = true).row(0),
        expected.row(0)
    );
}

#[test]
fn later_files_are_matched_to_the_first_by_name() {
    let folder = Folder::new();
    let read = |second: &str| {
        Dataset::read([folder.write("one.csv", CLEAN), folder.write("two.csv", second)], &ReadOptions::default())
    };
    assert_eq!(
        read("B;Time;A\n7;0;8\n9;1;10\n").unwrap().trajectories()[1].states().unwrap(),
        array![[8.0, 7.0], [10.0, 9.0]]
    );
    assert_mentions(read("t,a,c\n0,1,2\n1,2,3\n"), &["two.csv", "no column \"b\""]);
    assert_mentions(read("t,a,b,c\n0,1,2,3\n1,2,3,4\n"), &["two.csv", "3 columns", "has 2"]);
    assert_mentions(read("0,1\n1,2\n"), &["two.csv", "1 states", "2 states"]);
}

#[test]
fn values_for_each_state_are_matched_by_name_or_shape() {
    let folder = Folder::new();
    let data = folder.read("run.csv", CLEAN, &ReadOptions::default()).unwrap();
    for text in ["b,a\n2,1\n", "1 2\n", "1\n2\n", "volume\n1\n2\n"] {
        assert_eq!(data.read_per_state(folder.write("vector.txt", text)).unwrap(), array![[1.0, 2.0]], "{text}");
    }
    assert_mentions(data.read_per_state(folder.write("vector.txt", "1 2 3\n")), &["vector.txt", "2 states"]);
}

#[test]
fn options_choose_columns_and_times() {
    let mut options = ReadOptions::default();
    (options.time, options.states, options.inputs) = (Some("clock".into()), vec!["x".into()], vec!["U".into()]);
    let data = Folder::new().read("run.csv", "label,clock,u,x\nfirst,1,5,7\nsecond,3,6,8\n", &options).unwrap();
    let run = &data.trajectories()[0];
    assert_eq!(
        (run.times(), run.states().unwrap().into_owned(), run.input().at(&[2.0])),
        (&[1.0, 3.0][..], array![[7.0], [8.0]], array![[5.5]])
    );

    let mut options = ReadOptions::default();
    options.step = Some(0.25);
    let data = Folder::new().read("run.txt", "5 6\n4 7\n", &options).unwrap();
    assert_eq!((data.trajectories()[0].times(), data.width()), (&[0.0, 0.25][..], 2));
}

#[test]
fn faults_are_named_with_their_line_and_column() {
    assert_refused("t,a,b\n0,1,2\n\n1,,3\n2,3,4\n", &["line 4", "column \"a\"", "missing"]);
    assert_refused("t,a,b\n0,NaN,2\n1,2,3\n2,3,4\n", &["line 2", "\"NaN\""]);
    assert_refused("0,1.2x,2\n1,2,3\n2,3,4\n", &["line 1", "column 2", "1.2x"]);
    assert_refused("t,a,b\n0,1,2\n1,2,inf\n2,3,4\n", &["line 3", "column \"b\""]);
    assert_refused("t,a,b\n0,1,2\n#N/A,2,3\n2,3,4\n", &["line 3", "#N/A"]);
    assert_refused("t,a,b\n0,1,2\n1,2,3\n2,3", &["line 4", "missing"]);
    assert_refused("t,a,b\n0,1,2\n1,2,3,4\n2,3,4\n", &["line 3", "4 values", "3 columns"]);
    assert_refused("t,a\n0,1\n1,2\n1,3\n", &["line 4", "repeated"]);
    assert_refused("t,a\n0,1\n2,2\n1,3\n", &["line 4", "decreases"]);
    assert_refused("3,1\n2,2\n1,3\n", &["no header", "--dt"]);
    assert_refused("a,b\n0,1\n1,2\n", &["--time", "--dt"]);
    assert_refused("t,a,a\n0,1,2\n1,2,3\n", &["twice"]);
    assert_refused("t\ta\n1\t1,234\n2\t2,345\n", &["line 2", "--decimal"]);
    assert_refused("t,a,b\n0,,\n1,2,3\n2,3,4\n", &["line 2", "missing"]);
    assert_refused("t,a,b\nNA,1,0\n1,2,3\n2,3,4\n", &["line 2", "NA"]);
    assert_refused("0,,\n1,2,3\n2,3,4\n", &["line 1", "missing"]);
    assert_refused("t,a,b\n0,1,2\n#REF!,2,3\n2,3,4\n", &["line 3", "#REF!"]);
    assert_refused("time_s,T,p\n0,300,1\n1,301,2\n", &["time_s", "--time"]);
    assert_refused("t,a\n", &["no rows"]);
    assert_refused("", &["empty"]);
}

#[test]
fn states_are_found_by_name_in_any_case_or_by_number() {
    let data = Folder::new().read("run.csv", "t,p,P,speed,1\n0,1,2,3,4\n1,5,6,7,8\n", &ReadOptions::default()).unwrap();
    assert_eq!(["p", "P", "SPEED", "1", "2"].map(|name| data.state_index(name).unwrap()), [0, 1, 2, 3, 1]);
    for missing in ["t", "0", "5"] {
        assert_mentions(data.state_index(missing), &[missing, "1 to 4"]);
    }
}

#[test]
fn an_input_matrix_has_a_row_for_each_state_however_it_was_saved() {
    let folder = Folder::new();
    let data = folder.read("run.csv", CLEAN, &ReadOptions::default()).unwrap();
    let read = |text| data.read_input_matrix(folder.write("matrix.csv", text)).unwrap();
    for square in ["1,3\n0,2\n", "a,b\n1,0\n3,2\n", "b,a\n0,1\n2,3\n"] {
        assert_eq!(read(square), array![[1.0, 3.0], [0.0, 2.0]], "{square}");
    }
    for wide in ["1,3,5\n0,2,4\n", "1,0\n3,2\n5,4\n"] {
        assert_eq!(read(wide), array![[1.0, 3.0, 5.0], [0.0, 2.0, 4.0]], "{wide}");
    }
}
