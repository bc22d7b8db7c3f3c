#pragma once

// The PDUs of NVMe/TCP 1.0 §3.6 and how to write them, for either end. framer.hpp reads them.
//
// A PDU is: header, header digest, padding, data, data digest. All but the header are optional.

#include <array>
#include <cstdint>
#include <string_view>

#include "base/bytes.hpp"
#include "nvme/command.hpp"

namespace furrow::tcp {

enum class PduType : std::uint8_t {
  ic_request = 0,
  ic_response = 1,
  host_termination = 2,
  controller_termination = 3,
  command = 4,
  response = 5,
  host_data = 6,
  controller_data = 7,
  ready_to_transfer = 9,
};

/// The end that sends a PDU.
enum class Side : std::uint8_t { host, controller };

/// 0 for a type that does not exist.
constexpr std::uint8_t header_length(PduType type) {
  switch (type) {
    case PduType::ic_request:
    case PduType::ic_response: return 128;
    case PduType::command: return 72;
    case PduType::host_termination:
    case PduType::controller_termination:
    case PduType::response:
    case PduType::host_data:
    case PduType::controller_data:
    case PduType::ready_to_transfer: return 24;
  }
  return 0;
}

namespace flag {
inline constexpr std::uint8_t header_digest = 1;
inline constexpr std::uint8_t data_digest = 2;
inline constexpr std::uint8_t last = 4;
inline constexpr std::uint8_t success = 8;
}  // namespace flag

inline constexpr std::uint32_t digest_bytes = 4;
/// The most that comes before a PDU's data, at any alignment; and the longest ICReq or ICResp.
inline constexpr std::uint32_t max_header_bytes = 255;
/// The most of an offending header that a termination carries.
inline constexpr std::uint32_t max_evidence_bytes = 128;

struct CommonHeader {
  PduType type = PduType::ic_request;
  std::uint8_t flags = 0;
  std::uint8_t header_length = 0;
  std::uint8_t data_offset = 0;
  std::uint32_t length = 0;  ///< Of the whole PDU
};
static_assert(sizeof(CommonHeader) == 8 && Plain<CommonHeader>);

struct Digests {
  bool header = false;
  bool data = false;

  std::uint8_t encode() const { return (header ? 1 : 0) | (data ? 2 : 0); }
  static Digests decode(std::uint8_t field) { return {(field & 1) != 0, (field & 2) != 0}; }
  bool operator==(const Digests&) const = default;
};

/// What the two ends agreed for the PDUs that go one way.
struct Format {
  Digests digests;
  std::uint32_t alignment = 4;  ///< Of the data within a PDU, in bytes
};

/// ICReq or ICResp. It is sent as it stands.
struct Initialize {
  static constexpr std::uint8_t max_alignment = 31;

  CommonHeader common;
  std::uint16_t version = 0;
  std::uint8_t alignment = 0;  ///< HPDA or CPDA: dwords, 0's based
  std::uint8_t digests = 0;
  std::uint32_t limit = 0;  ///< MAXR2T, 0's based, or MAXH2CDATA in bytes
  std::array<std::byte, 112> reserved16{};

  std::uint32_t alignment_bytes() const { return (alignment + 1U) * 4; }
};
static_assert(sizeof(Initialize) == 128 && Plain<Initialize>);

Initialize make_ic_request(Digests digests);
Initialize make_ic_response(Digests digests, std::uint32_t max_host_data_bytes);

struct CommandCapsule {
  CommonHeader common{.type = PduType::command};
  nvme::Command command;
};
static_assert(sizeof(CommandCapsule) == 72 && Plain<CommandCapsule>);

struct ResponseCapsule {
  CommonHeader common{.type = PduType::response};
  nvme::Completion completion;
};
static_assert(sizeof(ResponseCapsule) == 24 && Plain<ResponseCapsule>);

/// H2CData, C2HData or R2T: a range of one command's data.
struct Transfer {
  CommonHeader common;
  std::uint16_t command_id = 0;
  std::uint16_t tag = 0;  ///< Reserved in C2HData
  std::uint32_t offset = 0;
  std::uint32_t length = 0;
  std::uint32_t reserved20 = 0;
};
static_assert(sizeof(Transfer) == 24 && Plain<Transfer>);

/// The common header of a capsule or transfer with `data_bytes` of data, which may be 0.
/// `flags` adds flag::last and flag::success.
constexpr CommonHeader make_header(PduType type, std::size_t data_bytes, const Format& format,
                                   std::uint8_t flags = 0) {
  CommonHeader header{.type = type, .flags = flags, .header_length = header_length(type)};
  header.length = header.header_length;
  if (format.digests.header) {
    header.flags |= flag::header_digest;
    header.length += digest_bytes;
  }
  if (data_bytes == 0) return header;

  header.data_offset = static_cast<std::uint8_t>(round_up(header.length, format.alignment));
  header.length = header.data_offset + static_cast<std::uint32_t>(data_bytes);
  if (format.digests.data) {
    header.flags |= flag::data_digest;
    header.length += digest_bytes;
  }
  return header;
}

/// Adds the digest and the padding that its common header calls for to the header at the start of
/// `pdu`. Returns where the data begins, or the length of a PDU that has none.
std::size_t seal_header(MutableBytes pdu);

/// Adds the data digest, if its header calls for one, to the PDU at the start of `pdu`.
void seal_data(MutableBytes pdu);

/// Writes all of a PDU that comes before its data, and returns how long that is. `header.common`
/// comes from make_header, and `out` has room for it: max_header_bytes always do.
template <Plain Header>
std::size_t write_header(MutableBytes out, const Header& header) {
  put(out, 0, header);
  return seal_header(out);
}

/// Appends a whole capsule or transfer. Of `header.common`, only the type and the flags last and
/// success need be set.
template <Plain Header>
void append_pdu(Buffer& out, Header header, const Format& format, Bytes data = {}) {
  header.common = make_header(header.common.type, data.size(), format, header.common.flags);
  out.resize(out.size() + header.common.length);
  const MutableBytes pdu = MutableBytes(out).last(header.common.length);
  copy_bytes(data, pdu.subspan(write_header(pdu, header)));
  seal_data(pdu);
}

/// Fatal Error Status.
enum class FatalError : std::uint16_t {
  invalid_header_field = 1,
  sequence_error = 2,
  header_digest_error = 3,
  data_out_of_range = 4,
  limit_exceeded = 5,
  unsupported_parameter = 6,
};

/// "PDU Sequence Error", or "Unknown Error".
std::string_view name(FatalError error);

/// Why a connection must end.
struct Fault {
  FatalError error = FatalError::invalid_header_field;
  /// The offset of the bad field or parameter in the header, or the bad header digest.
  std::uint32_t information = 0;
  std::string_view reason;  ///< For a person; a literal, and not sent
};

/// H2CTermReq or C2HTermReq. The offending header follows it.
struct Termination {
  CommonHeader common;
  FatalError error = FatalError::invalid_header_field;
  std::array<std::byte, 4> information{};  ///< A dword, though not aligned as one
  std::array<std::byte, 10> reserved14{};
};
static_assert(sizeof(Termination) == 24 && Plain<Termination>);

/// A whole termination PDU. `offender` begins at the offending PDU; only its header is taken.
Buffer make_termination(Side from, const Fault& fault, Bytes offender);

}  // namespace furrow::tcp
