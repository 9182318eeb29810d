//! A pcapng capture of every packet as it leaves its sender.
//!
//! The payloads are the real ones. The IP and UDP headers are those of the emulated network, and
//! times count from the start of the run.

use std::io::{self, Write};
use std::net::Ipv4Addr;

use etherparse::PacketBuilder;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use stalebed_agents::address;
use stalebed_emulator::{Channel, Packet, Segment};
use stalebed_topology::Graph;
use stalebed_types::{Destination, Time};

use super::{Tap, TraceEvent};

/// The UDP ports that the capture shows for plain datagrams and for the model transport.
const DATAGRAM_PORT: u16 = 4434;
const MODEL_PORT: u16 = 4435;
/// The address of the first multicast group. The others follow it, in the range for private use.
const FIRST_GROUP: Ipv4Addr = Ipv4Addr::new(239, 0, 0, 1);

/// A tap that writes every packet that is sent to a pcapng file.
pub struct Capture<'a, W: Write> {
    graph: &'a Graph,
    /// The writer, or the first error, after which nothing more is written.
    out: io::Result<PcapNgWriter<W>>,
}

impl<'a, W: Write> Capture<'a, W> {
    pub fn new(graph: &'a Graph, out: W) -> Self {
        let options = vec![InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO)];
        let interface = InterfaceDescriptionBlock { linktype: DataLink::RAW, snaplen: 0, options };
        let out = PcapNgWriter::new(out).map_err(io::Error::other).and_then(|mut out| {
            out.write_pcapng_block(interface).map_err(io::Error::other)?;
            Ok(out)
        });
        Self { graph, out }
    }

    /// Flushes the capture, and returns the first error that writing it met.
    pub fn finish(self) -> io::Result<()> {
        self.out?.into_inner().flush()
    }

    fn write(&mut self, now: Time, packet: &Packet) -> io::Result<()> {
        let Ok(out) = &mut self.out else { return Ok(()) };
        let source = address(packet.from);
        let (destination, to) = match packet.to {
            Destination::Node(node) => (*address(node).ip(), self.graph.name(node)),
            Destination::Group(group) => {
                (Ipv4Addr::from_bits(FIRST_GROUP.to_bits() + group.0), "group")
            }
        };
        // The model transport's header is never encoded as bytes, so zeros stand for it.
        let (port, header) = match packet.channel {
            Channel::Quic => (source.port(), 0),
            Channel::Datagram { .. } => (DATAGRAM_PORT, 0),
            Channel::Model(_) => (MODEL_PORT, Segment::SIZE.bytes() as usize),
        };
        let payload = [&vec![0; header], &packet.payload[..]].concat();
        let mut data = Vec::new();
        let headers =
            PacketBuilder::ipv4(source.ip().octets(), destination.octets(), 64).udp(port, port);
        headers.write(&mut data, &payload).map_err(io::Error::other)?;
        let comment = format!("{} to {to}", self.graph.name(packet.from));
        let block = EnhancedPacketBlock {
            interface_id: 0,
            timestamp: now.since(Time::START).into(),
            original_len: data.len() as u32,
            data: data.into(),
            options: vec![EnhancedPacketOption::Common(CommonOption::Comment(comment.into()))],
        };
        out.write_pcapng_block(block).map(drop).map_err(io::Error::other)
    }
}

impl<W: Write> Tap for Capture<'_, W> {
    fn event(&mut self, now: Time, event: TraceEvent<'_>) {
        if let TraceEvent::Sent { packet } = event
            && let Err(error) = self.write(now, packet)
        {
            self.out = Err(error);
        }
    }
}
