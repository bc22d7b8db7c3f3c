#include "tcp/framer.hpp"

#include <cstddef>

#include "base/crc.hpp"

namespace furrow::tcp {
namespace {

Frame broken(const Fault& fault) { return {.state = Frame::State::broken, .fault = fault}; }

Frame bad_field(std::uint32_t offset, std::string_view reason) {
  return broken({FatalError::invalid_header_field, offset, reason});
}

/// Hosts send the even types and controllers the odd ones.
Side sender_of(PduType type) {
  return (static_cast<unsigned>(type) & 1) == 0 ? Side::host : Side::controller;
}

bool is_termination(PduType type) {
  return type == PduType::host_termination || type == PduType::controller_termination;
}

bool is_data(PduType type) {
  return type == PduType::host_data || type == PduType::controller_data;
}

/// Initialisation and termination never carry digests.
bool takes_digests(PduType type) { return type >= PduType::command; }

bool has_flag(const CommonHeader& common, std::uint8_t flag) { return (common.flags & flag) != 0; }

/// Locates the data of a PDU that goes on past `header_end`.
Frame locate_data(Frame frame, Bytes input, std::uint32_t header_end, const FrameRules& rules) {
  const auto common = load<CommonHeader>(input);
  if (is_termination(common.type)) {
    frame.data_offset = header_end;
    frame.data_length = common.length - header_end;
    if (frame.data_length <= max_evidence_bytes) return frame;
    return bad_field(offsetof(CommonHeader, length), "a termination is too long");
  }
  if (common.type != PduType::command && !is_data(common.type)) {
    return bad_field(offsetof(CommonHeader, length), "data in a PDU that takes none");
  }
  if (has_flag(common, flag::data_digest) != rules.digests.data) {
    return bad_field(offsetof(CommonHeader, flags), "the data digest is not as agreed");
  }
  if (common.data_offset < header_end || common.data_offset % 4 != 0) {
    return bad_field(offsetof(CommonHeader, data_offset), "a misplaced data offset");
  }
  const std::uint32_t overhead = common.data_offset + (rules.digests.data ? digest_bytes : 0);
  if (common.length <= overhead) {
    return bad_field(offsetof(CommonHeader, length), "the PDU ends before its data");
  }

  frame.has_data_digest = rules.digests.data;
  frame.data_offset = common.data_offset;
  frame.data_length = common.length - overhead;
  if (is_data(common.type) && load<Transfer>(input).length != frame.data_length) {
    return bad_field(offsetof(Transfer, length), "the data length is at odds with the PDU's");
  }
  if (frame.data_length > rules.max_data_bytes) {
    return broken({FatalError::limit_exceeded, 0, "too much data in one PDU"});
  }
  return frame;
}

}  // namespace

bool Frame::data_intact(Bytes pdu) const {
  return !has_data_digest || crc32c(data(pdu)) == load<std::uint32_t>(pdu, length - digest_bytes);
}

Frame read_frame(Bytes input, const FrameRules& rules) {
  if (input.size() < sizeof(CommonHeader)) return {.length = sizeof(CommonHeader)};

  const auto common = load<CommonHeader>(input);
  if (header_length(common.type) == 0 || sender_of(common.type) != rules.sender) {
    return bad_field(offsetof(CommonHeader, type), "an unexpected PDU type");
  }
  if (common.header_length != header_length(common.type)) {
    return bad_field(offsetof(CommonHeader, header_length), "a wrong header length");
  }
  const bool digested = rules.digests.header && takes_digests(common.type);
  if (has_flag(common, flag::header_digest) != digested) {
    return bad_field(offsetof(CommonHeader, flags), "the header digest is not as agreed");
  }
  const std::uint32_t header_end = common.header_length + (digested ? digest_bytes : 0);
  if (common.length < header_end) {
    return bad_field(offsetof(CommonHeader, length), "the PDU ends within its header");
  }
  if (input.size() < header_end) return {.length = header_end};

  if (digested) {
    const auto digest = load<std::uint32_t>(input, common.header_length);
    if (digest != crc32c(input.first(common.header_length))) {
      return broken({FatalError::header_digest_error, digest, "a wrong header digest"});
    }
  }
  const Frame frame{
      .state = input.size() < common.length ? Frame::State::needs_data : Frame::State::whole,
      .type = common.type,
      .flags = common.flags,
      .length = common.length,
      .data_offset = common.length};
  if (common.length > header_end) return locate_data(frame, input, header_end, rules);
  if (is_data(common.type)) return bad_field(offsetof(CommonHeader, length), "an empty data PDU");
  return frame;
}

}  // namespace furrow::tcp
