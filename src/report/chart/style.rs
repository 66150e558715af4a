//! Colours and line styles.

/// Red, green and blue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour(pub u8, pub u8, pub u8);

/// The hues are Okabe and Ito's, which stay distinct under the common colour blindnesses.
impl Colour {
    /// Black.
    pub const BLACK: Self = Self(0, 0, 0);
    /// A grey that is dark enough for text.
    pub const GREY: Self = Self(90, 90, 90);
    /// Orange.
    pub const ORANGE: Self = Self(230, 159, 0);
    /// Sky blue.
    pub const SKY: Self = Self(86, 180, 233);
    /// Bluish green.
    pub const GREEN: Self = Self(0, 158, 115);
    /// Blue.
    pub const BLUE: Self = Self(0, 114, 178);
    /// Vermilion.
    pub const VERMILION: Self = Self(213, 94, 0);
    /// Reddish purple.
    pub const PURPLE: Self = Self(204, 121, 167);
}

/// The pattern of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dash {
    /// Unbroken.
    Solid,
    /// Long dashes.
    Long,
    /// Short dashes.
    Short,
    /// Dots.
    Dotted,
    /// A dash, then a dot.
    DashDot,
}

impl Dash {
    /// The lengths that are drawn and skipped in turn, in pixels.
    pub(crate) fn pattern(self) -> &'static [f64] {
        match self {
            Self::Solid => &[f64::INFINITY],
            Self::Long => &[13.0, 4.0],
            Self::Short => &[6.0, 4.0],
            Self::Dotted => &[2.2, 3.0],
            Self::DashDot => &[9.0, 3.0, 2.2, 3.0],
        }
    }
}

/// How a line is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stroke {
    /// Its colour.
    pub colour: Colour,
    /// Its pattern.
    pub dash: Dash,
    /// Its width in pixels.
    pub width: f64,
}

impl Stroke {
    pub(super) const fn thin(colour: Colour) -> Self {
        Self { colour, dash: Dash::Solid, width: 1.0 }
    }
}
