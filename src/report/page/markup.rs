//! Building HTML. All text passes through [`escaped`], so that a user's names stay text.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::error::Result;
use crate::report::chart::Size;
use crate::report::{Colour, Curve, FieldPlot, LinePlot, Panel};

const PANEL: Size = Size { width: 420, height: 310 };
const BROAD_PANEL: Size = Size { width: 840, height: 320 };

pub(super) fn escaped(text: &str) -> String {
    let spelled = |letter: char| match letter {
        // A notebook would take what stands between dollars for mathematics.
        '&' | '<' | '>' | '"' | '\'' | '$' => format!("&#{};", u32::from(letter)),
        _ if letter.is_control() => letter.escape_default().to_string(),
        _ => letter.to_string(),
    };
    text.chars().map(spelled).collect()
}

/// How a paragraph stands out.
#[derive(Clone, Copy)]
pub(super) enum Tone {
    Good,
    Doubtful,
    Bad,
}

#[derive(Default)]
pub(super) struct Markup(String);

fn legend_entry(curve: &Curve) -> String {
    let Colour(red, green, blue) = curve.stroke.colour;
    let colour = format!("rgb({red},{green},{blue})");
    let lengths = curve.stroke.dash.pattern().iter().filter(|length| length.is_finite()).map(f64::to_string);
    let sample = if curve.as_dots {
        format!("<circle cx=\"28\" cy=\"5\" r=\"4\" fill=\"{colour}\"/>")
    } else {
        let dashes = lengths.collect::<Vec<_>>().join(" ");
        format!("<path d=\"M0 5H36\" stroke=\"{colour}\" stroke-width=\"2\" stroke-dasharray=\"{dashes}\"/>")
    };
    format!("<span><svg width=\"36\" height=\"10\">{sample}</svg>{}</span>", escaped(&curve.label))
}

impl Markup {
    pub fn into_html(self) -> String {
        self.0
    }

    pub fn element(&mut self, tag: &'static str, text: &str) {
        self.0 += &format!("<{tag}>{}</{tag}>\n", escaped(text));
    }

    pub fn aside(&mut self, text: &str) {
        self.0 += &format!("<p class=\"aside\">{}</p>\n", escaped(text));
    }

    /// A finding in bold, and what it means.
    pub fn finding(&mut self, tone: Tone, finding: &str, meaning: &str) {
        let class = match tone {
            Tone::Good => "good",
            Tone::Doubtful => "doubtful",
            Tone::Bad => "bad",
        };
        self.0 += &format!("<p class=\"{class}\"><strong>{}</strong> {}</p>\n", escaped(finding), escaped(meaning));
    }

    pub fn table<const COLUMNS: usize>(
        &mut self,
        headings: [&str; COLUMNS],
        rows: impl Iterator<Item = [String; COLUMNS]>,
    ) {
        self.0 += "<div class=\"table\"><table>\n<tr>";
        headings.iter().for_each(|heading| self.element("th", heading));
        for row in rows {
            self.0 += "</tr><tr>";
            row.iter().for_each(|cell| self.element("td", cell));
        }
        self.0 += "</tr></table></div>\n";
    }

    /// Plots side by side, as far as the window allows, above one legend.
    pub fn plots(&mut self, plots: Vec<LinePlot>) -> Result<()> {
        let mut legend: Vec<String> = Vec::new();
        for entry in
            plots.iter().flat_map(|plot| &plot.curves).filter(|curve| !curve.label.is_empty()).map(legend_entry)
        {
            if !legend.contains(&entry) {
                legend.push(entry);
            }
        }
        let (class, size) = if plots.len() == 1 { ("panels broad", BROAD_PANEL) } else { ("panels", PANEL) };
        self.0 += &format!("<div class=\"{class}\">\n");
        for plot in plots {
            self.0 += &Panel::Lines(plot).svg(size)?;
        }
        self.0 += &format!("</div>\n<div class=\"legend\">{}</div>\n", legend.concat());
        Ok(())
    }

    /// Maps are bitmaps, since their shapes would be many times larger.
    pub fn maps(&mut self, maps: impl IntoIterator<Item = FieldPlot>) -> Result<()> {
        self.0 += "<div class=\"panels\">\n";
        for map in maps {
            let title = escaped(&map.title);
            let image = BASE64_STANDARD.encode(Panel::Field(map).png(PANEL)?);
            self.0 += &format!("<img alt=\"{title}\" src=\"data:image/png;base64,{image}\">\n");
        }
        self.0 += "</div>\n";
        Ok(())
    }
}
