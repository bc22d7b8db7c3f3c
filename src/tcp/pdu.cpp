#include "tcp/pdu.hpp"

#include <algorithm>

#include "base/crc.hpp"

namespace furrow::tcp {
namespace {

Initialize make_initialize(PduType type, Digests digests, std::uint32_t limit) {
  return {.common = make_header(type, 0, {}), .digests = digests.encode(), .limit = limit};
}

Bytes evidence_from(Bytes offender) {
  if (offender.empty()) return {};
  // The type is a better guide than HLEN, which may be the very field that is wrong.
  const std::size_t length = header_length(load<PduType>(offender));
  return offender.first(std::min(offender.size(), std::max(length, sizeof(CommonHeader))));
}

}  // namespace

Initialize make_ic_request(Digests digests) {
  return make_initialize(PduType::ic_request, digests, 0);
}

Initialize make_ic_response(Digests digests, std::uint32_t max_host_data_bytes) {
  return make_initialize(PduType::ic_response, digests, max_host_data_bytes);
}

std::size_t seal_header(MutableBytes pdu) {
  const auto common = load<CommonHeader>(pdu);
  std::size_t end = common.header_length;
  if ((common.flags & flag::header_digest) != 0) {
    put(pdu, end, crc32c(pdu.first(end)));
    end += digest_bytes;
  }
  if (common.data_offset <= end) return end;
  zero_bytes(pdu.subspan(end, common.data_offset - end));
  return common.data_offset;
}

void seal_data(MutableBytes pdu) {
  const auto common = load<CommonHeader>(pdu);
  if ((common.flags & flag::data_digest) == 0) return;
  const std::size_t end = common.length - digest_bytes;
  put(pdu, end, crc32c(pdu.first(end).subspan(common.data_offset)));
}

std::string_view name(FatalError error) {
  switch (error) {
    case FatalError::invalid_header_field: return "Invalid PDU Header Field";
    case FatalError::sequence_error: return "PDU Sequence Error";
    case FatalError::header_digest_error: return "Header Digest Error";
    case FatalError::data_out_of_range: return "Data Transfer Out of Range";
    case FatalError::limit_exceeded: return "Data Transfer Limit Exceeded";
    case FatalError::unsupported_parameter: return "Unsupported Parameter";
  }
  return "Unknown Error";
}

Buffer make_termination(Side from, const Fault& fault, Bytes offender) {
  const Bytes evidence = evidence_from(offender);
  const PduType type =
      from == Side::host ? PduType::host_termination : PduType::controller_termination;
  Termination header{.common = make_header(type, 0, {}), .error = fault.error};
  header.common.length += static_cast<std::uint32_t>(evidence.size());
  put(header.information, 0, fault.information);

  Buffer pdu(header.common.length);
  put(pdu, 0, header);
  copy_bytes(evidence, MutableBytes(pdu).subspan(sizeof header));
  return pdu;
}

}  // namespace furrow::tcp
