//! Requests to the kernel's routing netlink, and its notices of change.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use netlink_packet_core::{
    Emitable, NLM_F_ACK, NLM_F_DUMP, NLM_F_REQUEST, NLMSG_DONE, NLMSG_ERROR, NetlinkBuffer,
    NetlinkMessage, NetlinkPayload,
};
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_sys::{Socket, SocketAddr, protocols::NETLINK_ROUTE};
use rustix::net::sockopt::{set_socket_recv_buffer_size, set_socket_recv_buffer_size_force};

/// Twice the most that the kernel puts in one datagram.
const DATAGRAM: usize = 64 << 10;
const HEADER_LEN: usize = 16;

/// A message from the kernel, of which only the header has been read.
#[derive(Clone, Copy)]
pub(super) struct Raw<'a> {
    pub(super) kind: u16,
    pub(super) flags: u16,
    pub(super) body: &'a [u8],
    sequence: u32,
    whole: &'a [u8],
}

impl Raw<'_> {
    /// `None` for what a newer kernel words in an unknown way, which must not hide the rest.
    pub(super) fn parse(self) -> Option<Message> {
        match NetlinkMessage::deserialize(self.whole).ok()?.payload {
            NetlinkPayload::InnerMessage(message) => Some(message),
            _ => None,
        }
    }
}

/// A connection on which each request is answered before the next.
pub(crate) struct Netlink {
    socket: Socket,
    buffer: Vec<u8>,
    sequence: u32,
}

impl Netlink {
    pub(crate) fn open() -> io::Result<Self> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind_auto()?;
        socket.connect(&SocketAddr::new(0, 0))?;
        Ok(Self { socket, buffer: Vec::with_capacity(DATAGRAM), sequence: 0 })
    }

    /// Asks for a change, and waits until it is made.
    pub(super) fn change(&mut self, request: Message, flags: u16) -> io::Result<()> {
        self.ask(request.message_type(), flags | NLM_F_ACK, &body(&request), |_| {})
    }

    /// Calls `each` with every entry of a table.
    pub(super) fn dump(
        &mut self,
        request: Message,
        mut each: impl FnMut(Message),
    ) -> io::Result<()> {
        self.dump_raw(request.message_type(), &body(&request), |raw| {
            raw.parse().into_iter().for_each(&mut each)
        })
    }

    pub(super) fn dump_raw(
        &mut self,
        kind: u16,
        body: &[u8],
        each: impl FnMut(Raw),
    ) -> io::Result<()> {
        self.ask(kind, NLM_F_DUMP, body, each)
    }

    fn ask(
        &mut self,
        kind: u16,
        flags: u16,
        body: &[u8],
        mut each: impl FnMut(Raw),
    ) -> io::Result<()> {
        self.sequence = self.sequence.wrapping_add(1);
        let mut request = [&[0; HEADER_LEN], body].concat();
        let (len, mut header) = (request.len() as u32, NetlinkBuffer::new(&mut request));
        header.set_length(len);
        header.set_message_type(kind);
        header.set_flags(flags | NLM_F_REQUEST);
        header.set_sequence_number(self.sequence);
        self.socket.send(&request, 0)?;
        loop {
            self.buffer.clear();
            match self.socket.recv(&mut self.buffer, 0) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                result => result?,
            };
            for answer in messages(&self.buffer).filter(|it| it.sequence == self.sequence) {
                if let NLMSG_ERROR | NLMSG_DONE = answer.kind {
                    return match answer.body.first_chunk().map(|code| i32::from_ne_bytes(*code)) {
                        Some(code @ ..0) => Err(io::Error::from_raw_os_error(-code)),
                        _ => Ok(()),
                    };
                }
                each(answer);
            }
        }
    }
}

fn body(request: &Message) -> Vec<u8> {
    let mut bytes = vec![0; request.buffer_len()];
    request.emit(&mut bytes);
    bytes
}

fn messages(mut datagram: &[u8]) -> impl Iterator<Item = Raw<'_>> {
    std::iter::from_fn(move || {
        let header = NetlinkBuffer::new_checked(datagram).ok()?;
        let whole = datagram.get(..header.length() as usize)?;
        datagram = datagram.get(whole.len().next_multiple_of(4)..).unwrap_or_default();
        let (kind, flags, sequence) =
            (header.message_type(), header.flags(), header.sequence_number());
        Some(Raw { kind, flags, body: whole.get(HEADER_LEN..)?, sequence, whole })
    })
}

/// The kernel's notices of change in some of its tables.
pub(super) struct Notices(Socket);

impl Notices {
    /// `RTNLGRP_NEIGH`.
    pub(super) const NEIGHBOURS: &[u32] = &[3];
    /// `RTNLGRP_LINK`, and `IFADDR` of both families.
    pub(super) const INTERFACES: &[u32] = &[1, 5, 9];
    /// `RTNLGRP_IPV6_ROUTE`.
    pub(super) const IPV6_ROUTES: &[u32] = &[11];
    /// `RTNLGRP_IPV4_ROUTE` and `IPV6_ROUTE`, and what can take routes with it: `NEXTHOP`, `LINK`
    /// and `IPV4_IFADDR`.
    pub(super) const ROUTES: &[u32] = &[7, 11, 32, 1, 5];

    pub(super) fn of(groups: &[u32]) -> io::Result<Self> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind_auto()?;
        socket.set_non_blocking(true)?;
        groups.iter().try_for_each(|&group| socket.add_membership(group))?;
        Ok(Self(socket))
    }

    /// Lets so many `bytes` of notices wait. In a user namespace `net.core.rmem_max` is the limit.
    pub(super) fn with_room(self, bytes: usize) -> io::Result<Self> {
        set_socket_recv_buffer_size_force(&self, bytes)
            .or_else(|_| set_socket_recv_buffer_size(&self, bytes))?;
        Ok(self)
    }

    /// Whether there was a notice, or one was lost, since the last call.
    pub(super) fn take(&self) -> bool {
        const MOST: usize = 10_000;
        let next = || self.0.recv(&mut &mut [0; HEADER_LEN][..], 0).map_err(|error| error.kind());
        (0..MOST).take_while(|_| next() != Err(io::ErrorKind::WouldBlock)).count() > 0
    }

    /// Calls `each` with the notices that wait, up to about `most`. False if any was lost.
    pub(super) fn read(&self, most: usize, mut each: impl FnMut(Raw)) -> bool {
        let (mut buffer, mut is_complete) = (Vec::with_capacity(DATAGRAM), true);
        for _ in 0..most {
            buffer.clear();
            match self.0.recv(&mut buffer, 0) {
                Ok(_) => messages(&buffer).for_each(&mut each),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(_) => is_complete = false,
            }
        }
        is_complete
    }
}

impl AsFd for Notices {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
