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
    assert_reads_clean("note,t,a,b\n# 1,0,1.5,-0.002\nok,0.5,2.25,1234.5\n% open,1.25,-3,4\n");
    assert_reads_clean("t a b note\n0 1.5 -0.002 valve 2 open\n0.5 2.25 1234.5 shut\n1.25 -3 4 shut\n");
    assert_reads_clean(CLEAN.replace("1.25", "t,a,b\n1.25"));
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
    assert_refused("0,1.2x,2\n1,2,3\n2,3,4\n", &["line 1", "column 2", "1.2x"]);
    assert_refused("t,a,b\n0,1,2\n1,2,inf\n2,3,4\n", &["line 3", "column \"b\""]);
    assert_refused("t,a,b\n0,1,2\n#N/A,2,3\n2,3,4\n", &["line 3", "#N/A"]);
    assert_refused("t,a,b\n0,1,2\n1,2,3,4\n2,3,4\n", &["line 3", "4 values", "3 columns"]);
    assert_refused("t,a\n0,1\n1,2\n1,3\n", &["line 4", "repeated"]);
    assert_refused("t,a\n0,1\n2,2\n1,3\n", &["line 4", "decreases"]);
    assert_refused("3,1\n2,2\n1,3\n", &["no header", "--dt"]);
    assert_refused("a,b\n0,1\n1,2\n", &["--time", "--dt"]);
    assert_refused("t,a,a\n0,1,2\n1,2,3\n", &["twice"]);
    assert_refused("t\ta\n1\t1,234\n2\t2,345\n", &["line 2", "--decimal"]);
    assert_refused("t,a,b\nNA,1,0\n1,2,3\n2,3,4\n", &["line 2", "NA"]);
    assert_refused("t,a,b\n0,1,2\n#REF!,2,3\n2,3,4\n", &["line 3", "#REF!"]);
    assert_refused("time_s,T,p\n0,300,1\n1,301,2\n", &["time_s", "--time"]);
    assert_refused("t,a,b\n0,1.5 V,2\n1,2.5 V,3\n2,3.5 V,4\n", &["line 2", "1.5 V"]);
    assert_refused("s,T,p\n0,300,1\n1,301.5,0\n2,302,2\n", &["\"T\"", "\"s\"", "--time"]);
    assert_refused("step,T,p\n0,300,1\n1,301.5,0\n2,302,2\n", &["\"T\"", "\"step\"", "--time"]);
    assert_refused("k,t,a\n0.5,0,1\n0.5,1,2\n0.7,0,1\n0.7,1,3\n", &["line 4", "--runs"]);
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

#[test]
fn rows_with_missing_states_are_skipped_and_counted() {
    for (text, notice) in [
        (
            CLEAN.replace("0.5,2.25", "\n0.2,,\n0.3,NaN,NA\n0.5,2.25"),
            "skipped 2 rows with missing states; the first is line 4",
        ),
        (CLEAN.replace("b\n", "b\n-1,,\n"), "skipped 1 row with missing states; the first is line 2"),
        (format!("-1,,\n{}", &CLEAN[6..]), "the first is line 1"),
        (format!("{CLEAN}2,3"), "left out line 5, where the file is cut short"),
        (format!("{CLEAN}1.25,-3,4"), "skipped 1 row that the row above already gives"),
    ] {
        assert_reads_clean(&text);
        assert_notes(&Folder::new().read("run.csv", &text, &ReadOptions::default()).unwrap(), &[notice]);
    }
}

#[test]
fn every_column_that_is_left_out_is_named_with_its_reason() {
    for (name, cells, reason) in [
        ("", ["0", "1", "0"], "column 1, which holds the numbers of rows"),
        ("Unnamed: 0.1", ["7", "2", "5"], "the numbers of rows"),
        ("iteration", ["10", "20", "30"], "the numbers of rows or steps"),
        ("note", ["22 ℃ at the inlet", "open", "open"], "\"note\", which holds text"),
        ("note", ["5\" pipe", "7", "valve # 2"], "numbers in only 1 of 3 rows"),
        ("frame", ["0.1.png", "0.2.png", "0.3.png"], "which holds text"),
        ("spare", ["", "", "NA"], "\"spare\", which holds nothing"),
        ("fs", ["51200", "", ""], "one value, 51200, in the first row"),
        ("cpu_time", ["0.1", "0.7", "0.9"], "other times"),
        ("stamp", ["2024-01-02 10:00", "2024-01-02 10:01", "2024-01-02 10:02"], "dates"),
    ] {
        let text: String =
            CLEAN.lines().zip([name].iter().chain(&cells)).map(|(line, cell)| format!("{line},{cell},\n")).collect();
        // pandas puts its index first.
        let text =
            if name.is_empty() { ",t,a,b\n0,0,1.5,-0.002\n1,0.5,2.25,1234.5\n0,1.25,-3,4\n".to_owned() } else { text };
        assert_reads_clean(&text);
        assert_notes(&Folder::new().read("run.csv", &text, &ReadOptions::default()).unwrap(), &[reason]);
    }
    let chosen = Folder::new().read("run.csv", CLEAN, &with(|options| options.states = vec!["b".into()]));
    assert_notes(&chosen.unwrap(), &["left out column \"a\""]);
    let stepped =
        Folder::new().read("run.csv", "u,y,Ts,\n1,2,4,\n3,5,,\n2,1,,\n", &with(|options| options.step = Some(4.0)));
    assert_eq!(stepped.unwrap().state_names(), ["u", "y"]);
}

#[test]
fn a_capital_t_is_time_only_if_nothing_else_can_be() {
    let read = |text| Folder::new().read("run.csv", text, &ReadOptions::default()).unwrap();
    let warming = read("elapsed_s,T,a\n0,300,1\n0.5,301,3\n1,301.5,2\n");
    assert_eq!(
        (warming.trajectories()[0].times(), warming.state_names()),
        (&[0.0, 0.5, 1.0][..], &["T", "a"].map(String::from)[..])
    );
    assert_eq!(read("T,a\n0,1\n1,2\n2,4\n").trajectories()[0].times(), [0.0, 1.0, 2.0]);
}

#[test]
fn a_table_may_have_a_column_for_each_time() {
    let expected = array![[1.5, -0.002], [2.25, 1234.5], [-3.0, 4.0]];
    for (text, step, last) in [
        ("1.5,2.25,-3\n-0.002,1234.5,4\n", Some(0.5), 1.0),
        (",0,1,2\na,1.5,2.25,-3\nb,-0.002,1234.5,4\n", Some(0.5), 1.0),
        ("0 0.5 1.25\n1.5 2.25 -3\n-0.002 1234.5 4\n", None, 1.25),
        ("t,0,0.5,1.25\na,1.5,2.25,-3\nb,-0.002,1234.5,4\n", None, 1.25),
    ] {
        let options = with(|options| (options.step, options.layout) = (step, Some(Layout::TimeColumns)));
        let data = Folder::new().read("run.csv", text, &options).unwrap();
        assert_run(&data.trajectories()[0], &[0.0, 0.5, last], &expected);
    }
}

#[test]
fn an_option_that_changes_nothing_is_named() {
    let options = with(|options| {
        (options.layout, options.interpolation) = (Some(Layout::TimeColumns), Interpolation::Hold);
        (options.sheet, options.day_first, options.snapshot_files) = (Some("1".into()), Some(true), Some(true));
    });
    let data = Folder::new().read("run.csv", CLEAN, &options).unwrap();
    assert_notes(
        &data,
        &["--layout has no", "--interpolation has no", "--sheet has no", "--dates has no", "--each-file has no"],
    );
    assert!(Folder::new().read("run.csv", CLEAN, &ReadOptions::default()).unwrap().notices().is_empty());
}

#[test]
fn dates_and_durations_become_seconds() {
    let times = |cells: [&str; 3], header: &str, day_first| {
        let rows: String = cells.iter().zip([1.5, 1.0, 2.5]).map(|(cell, state)| format!("{cell},{state}\n")).collect();
        let data = Folder::new().read(
            "run.csv",
            format!("{header},x\n{rows}"),
            &with(|options| options.day_first = day_first),
        );
        data.map(|data| data.trajectories()[0].times().to_vec())
    };
    const DAY: f64 = 86_400.0;
    for (header, cells, expected) in [
        (
            "time",
            ["2024-02-29 23:59:59.999999", "2024-03-01 00:00:00", "2024-03-01 00:00:01.5"],
            [0.0, 1e-6, 1.500_001],
        ),
        ("", ["2024-03-31T01:30:00+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:10:00Z"], [0.0, 1800.0, 2400.0]),
        ("when", ["12/01/2024", "13/01/2024", "01/02/2024"], [0.0, DAY, 20.0 * DAY]),
        ("date", ["20240228", "20240229", "20240301"], [0.0, DAY, 2.0 * DAY]),
        ("Date,Time", ["31.12.2023,23:59:58", "31.12.2023,23:59:59", "01.01.2024,00:00:01"], [0.0, 1.0, 3.0]),
        ("t", ["0 days 00:00:00", "0 days 00:00:00.100000", "1 days 00:00:00"], [0.0, 0.1, DAY]),
    ] {
        assert_eq!(times(cells, header, None).unwrap(), expected, "{cells:?}");
    }
    let open = ["01/02/2023", "01/03/2023", "01/04/2023"];
    assert_mentions(times(open, "date", None), &["01/03/2023", "--dates day-first"]);
    assert_eq!(times(open, "date", Some(true)).unwrap(), [0.0, 28.0 * DAY, 59.0 * DAY]);
    assert_eq!(times(open, "date", Some(false)).unwrap(), [0.0, DAY, 2.0 * DAY]);
}

#[test]
fn a_column_tells_runs_apart() {
    for (text, named) in [
        ("run,t,x\n7,0,1\n7,1,2\n3,0,5\n3,2,6\n", None),
        ("zone,t,x\n-,-,-\n1,0,1\n1,1,2\n2,0,5\n2,2,6\n", None),
        ("t,x,rig\n0,1,A\n0,5,B\n1,2,A\n2,6,B\n", None),
        ("k,t,x\n0.5,0,1\n,1,2\n0.7,0,5\n,2,6\n", Some("k".to_owned())),
    ] {
        let data = Folder::new().read("runs.csv", text, &with(|options| options.runs = named)).unwrap();
        assert_eq!(data.trajectories().len(), 2);
        assert_run(&data.trajectories()[0], &[0.0, 1.0], &array![[1.0], [2.0]]);
        assert_run(&data.trajectories()[1], &[0.0, 2.0], &array![[5.0], [6.0]]);
    }
}

#[test]
fn inputs_keep_their_own_times() {
    let input = |text: &str, own: Option<&str>| {
        let options = with(|options| (options.inputs, options.input_time) = (vec!["u".into()], own.map(String::from)));
        Folder::new().read("run.csv", text, &options).unwrap().trajectories()[0]
            .input()
            .at(&[0.0, 1.0, 2.0, 3.0])
            .column(0)
            .to_vec()
    };
    assert_eq!(input("t,x,u\n0,1,0\n1,,8\n2,3,\n3,4,2\n", None), [0.0, 8.0, 5.0, 2.0]);
    assert_eq!(input("t,x,s,u\n0,1,0,0\n3,2,1,8\n,,3,2\n", Some("s")), [0.0, 8.0, 5.0, 2.0]);
}
