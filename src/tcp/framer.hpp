#pragma once

// Finds PDUs in a byte stream and checks their framing, for either end.

#include <cstdint>

#include "tcp/pdu.hpp"

namespace furrow::tcp {

/// What a receiver accepts.
struct FrameRules {
  Side sender = Side::host;
  Digests digests;
  std::uint32_t max_data_bytes = 0;  ///< In one PDU
};

/// What is known of the PDU at the start of some bytes.
struct Frame {
  enum class State : std::uint8_t {
    needs_header,  ///< Only `length` is set: how many bytes it takes to say more
    needs_data,    ///< The header is whole and sound, and every field but `fault` is set
    whole,         ///< So is the rest, though its data digest has not been checked
    broken,        ///< Only `fault` is set. The stream cannot be followed any further
  };

  State state = State::needs_header;
  PduType type = PduType::ic_request;
  std::uint8_t flags = 0;
  bool has_data_digest = false;
  std::uint32_t length = 0;
  std::uint32_t data_offset = 0;  ///< Equal to `length` if there is no data
  std::uint32_t data_length = 0;
  Fault fault;

  /// `pdu` begins at this PDU and holds all of it.
  template <typename Byte>
  std::span<Byte> data(std::span<Byte> pdu) const {
    return pdu.subspan(data_offset, data_length);
  }
  /// False if there is a data digest and it is wrong. `pdu` is as for data.
  bool data_intact(Bytes pdu) const;
};

/// Examines the PDU that `input` begins with; call it again when more has arrived. It checks the
/// type, the digest flags, the lengths, the data offset and the header digest, and that a data
/// PDU's DATAL agrees with them. Whether the PDU is in sequence is for the caller to say.
Frame read_frame(Bytes input, const FrameRules& rules);

}  // namespace furrow::tcp
