//! The flags that shape the link. They have the names of a scenario's link keys.

use std::str::FromStr;
use std::sync::Arc;

use clap::{Args, Command, FromArgMatches};
use stalebed_emulator::{Burst, LinkChange, LinkSettings, Police, QueueLimit, Reorder, Trace};
use stalebed_relay::{Cut, Shaping, SocketType};
use stalebed_text::read_text;
use stalebed_types::{QuantityError, Rate, Ratio, Span};

use crate::exit::{Failure, Result};

#[derive(Args)]
#[command(next_help_heading = "The link, in each direction")]
pub struct Flags {
    /// The one-way delay, like 20ms [default: none]
    #[arg(long, value_name = "D", allow_hyphen_values = true)]
    delay: Option<Span>,

    /// The rate that all clients share, headers included, like 10Mbit/s [default: no limit]
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    rate: Option<Rate>,

    /// A Mahimahi trace, which says when packets may leave, in place of a rate
    #[arg(long, value_name = "FILE", conflicts_with = "rate", value_parser = trace)]
    trace: Option<Arc<Trace>>,

    /// Vary the delay uniformly by up to this much, up or down. Order is kept
    #[arg(long, value_name = "D")]
    jitter: Option<Span>,

    /// Carry nothing from AT on, for the time FOR or until the end, like 10s,3s. May be repeated
    #[arg(long, value_name = "AT[,FOR]", value_parser = cut)]
    cut: Vec<Cut>,

    /// Set a new rate, delay or loss from AT on, like 30s,rate=1Mbit/s. May be repeated
    #[arg(long, value_name = "AT,KEY=VALUE,…", value_parser = change)]
    change: Vec<LinkChange>,

    /// UDP: the chance that a packet is lost, like 3%
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    loss: Option<Ratio>,

    /// UDP: Gilbert-Elliott loss, like 1%,30%. Within a burst the loss is 100% unless given
    #[arg(long, value_name = "ENTER,LEAVE[,LOSS]", value_parser = burst)]
    burst: Option<Burst>,

    /// UDP: the chance that a packet arrives twice
    #[arg(long, value_name = "P")]
    duplicate: Option<Ratio>,

    /// UDP: hold some packets back, like 5%,20ms
    #[arg(long, value_name = "CHANCE,BY", value_parser = reorder)]
    reorder: Option<Reorder>,

    /// UDP: the size of the link's queue, like 50packets or 64KiB [default: 1000packets]
    #[arg(long, value_name = "LIMIT", value_parser = queue)]
    queue: Option<QueueLimit>,

    /// UDP: a token bucket that drops the excess, like 1Mbit/s,16KB
    #[arg(long, value_name = "RATE,BURST", value_parser = police)]
    police: Option<Police>,
}

impl Flags {
    /// Builds the link for one direction from these flags. `own` holds the `KEY=VALUE` arguments of
    /// `flag`, which is `--forward` or `--reverse`, and those take precedence.
    pub fn direction(&self, flag: &str, own: &[String], transport: SocketType) -> Result<Shaping> {
        let fail = |why: &str| Failure::Input(format!("{flag}: {why}"));
        if let Some(word) = own.iter().find(|word| !word.contains('=')) {
            return Err(fail(&format!("{word:?} is not KEY=VALUE, like delay=20ms")));
        }
        let parser = Command::new("link").no_binary_name(true).disable_help_flag(true);
        let words = own.iter().map(|word| format!("--{word}"));
        let own = Self::augment_args(parser).try_get_matches_from(words);
        let own = own.and_then(|matches| Self::from_arg_matches(&matches)).map_err(|error| {
            // Reword clap's error to speak of keys, and drop its "Usage" and "For more" lines.
            let text = error.to_string().replace("'--", "'").replace("argument", "key");
            let lines = text.lines().take_while(|line| !line.starts_with(['U', 'F']));
            let lines: Vec<&str> = lines.map(str::trim).filter(|line| !line.is_empty()).collect();
            fail(lines.join("; ").trim_start_matches("error: "))
        })?;

        let trace = own.trace.or(self.trace.clone().filter(|_| own.rate.is_none()));
        let rate = trace.as_ref().map(|trace| trace.mean()).or(own.rate).or(self.rate);
        let queue = own.queue.or(self.queue);
        let changes = [&self.change[..], &own.change].concat();
        let has_rate = rate.is_some() || changes.iter().any(|change| change.rate.is_some());
        if queue.is_some() && transport == SocketType::Tcp {
            let why = "`queue` cannot apply to TCP: the relay drops nothing, and the sender waits";
            return Err(Failure::Input(why.into()));
        }
        if own.queue.is_some() && !has_rate {
            return Err(fail("`queue` has no effect without a rate"));
        }
        let defaults = Shaping::default().link;
        let link = LinkSettings {
            rate: rate.unwrap_or(defaults.rate),
            trace,
            delay: own.delay.or(self.delay).unwrap_or_default(),
            jitter: own.jitter.or(self.jitter).unwrap_or_default(),
            loss: own.loss.or(self.loss).unwrap_or_default(),
            burst: own.burst.or(self.burst),
            duplicate: own.duplicate.or(self.duplicate).unwrap_or_default(),
            reorder: own.reorder.or(self.reorder),
            queue: match has_rate {
                true => queue.unwrap_or(LinkSettings::default().queue),
                false => defaults.queue,
            },
            police: own.police.or(self.police),
            ..defaults
        };
        Ok(Shaping { link, cuts: [&self.cut[..], &own.cut].concat(), changes })
    }

    /// Refuses a `--queue` that has no effect because neither direction has a rate.
    pub fn check_queue(&self, directions: [&Shaping; 2]) -> Result {
        let unlimited = Shaping::default().link.queue;
        if self.queue.is_some() && directions.iter().all(|one| one.link.queue == unlimited) {
            return Err(Failure::Input("--queue has no effect without --rate".into()));
        }
        Ok(())
    }
}

fn quantity<T: FromStr<Err = QuantityError>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: QuantityError| error.to_string())
}

fn parts(text: &str) -> Vec<&str> {
    text.split(',').collect()
}

fn cut(text: &str) -> Result<Cut, String> {
    match parts(text)[..] {
        [at] => Ok(Cut { at: quantity(at)?, lasts: None }),
        [at, lasts] => Ok(Cut { at: quantity(at)?, lasts: Some(quantity(lasts)?) }),
        _ => Err("write it like 10s,3s".into()),
    }
}

fn change(text: &str) -> Result<LinkChange, String> {
    let (at, keys) = text.split_once(',').ok_or("write it like 30s,rate=1Mbit/s")?;
    let mut change = LinkChange { at: quantity(at)?, rate: None, delay: None, loss: None };
    for part in parts(keys) {
        match part.split_once('=') {
            Some(("rate", rate)) => change.rate = Some(quantity(rate)?),
            Some(("delay", delay)) => change.delay = Some(quantity(delay)?),
            Some(("loss", loss)) => change.loss = Some(quantity(loss)?),
            _ => return Err(format!("{part:?} is none of rate=R, delay=D and loss=P")),
        }
    }
    Ok(change)
}

fn burst(text: &str) -> Result<Burst, String> {
    let (enter, leave, loss) = match parts(text)[..] {
        [enter, leave] => (enter, leave, Ratio::ALL),
        [enter, leave, loss] => (enter, leave, quantity(loss)?),
        _ => return Err("write it like 1%,30%".into()),
    };
    Ok(Burst { enter: quantity(enter)?, leave: quantity(leave)?, loss })
}

fn reorder(text: &str) -> Result<Reorder, String> {
    let (chance, by) = text.split_once(',').ok_or("write it like 5%,20ms")?;
    Ok(Reorder { chance: quantity(chance)?, by: quantity(by)? })
}

fn police(text: &str) -> Result<Police, String> {
    let (rate, burst) = text.split_once(',').ok_or("write it like 1Mbit/s,16KB")?;
    Ok(Police { rate: quantity(rate)?, burst: quantity(burst)? })
}

fn trace(path: &str) -> Result<Arc<Trace>, String> {
    let text = read_text(path.as_ref(), Trace::MAX_FILE).map_err(|why| why.to_string())?;
    Trace::read(&text).map(Arc::new)
}

fn queue(text: &str) -> Result<QueueLimit, String> {
    serde_json::from_value(text.into()).map_err(|error| error.to_string())
}
