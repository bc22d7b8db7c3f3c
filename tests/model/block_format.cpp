#include "model/block_format.hpp"

#include <array>

namespace furrow::model {
namespace {

using nvme::Status;

constexpr auto guard_table = [] {
  std::array<std::uint16_t, 256> table{};
  for (unsigned byte = 0; byte < table.size(); ++byte) {
    unsigned crc = byte << 8;
    for (int i = 0; i < 8; ++i) crc = (crc << 1) ^ ((crc & 0x8000) != 0 ? 0x8bb7 : 0);
    table.at(byte) = static_cast<std::uint16_t>(crc);
  }
  return table;
}();

// Through pointers, since the tests are built without optimisation.
std::uint32_t guard_of(Bytes bytes) {
  const std::uint16_t* const table = guard_table.data();
  const std::byte* const end = bytes.data() + bytes.size();
  unsigned crc = 0;
  for (const std::byte* at = bytes.data(); at != end; ++at) {
    crc = ((crc << 8) & 0xffff) ^ table[(crc >> 8) ^ static_cast<unsigned>(*at)];
  }
  return crc;
}

std::uint32_t big_endian(Bytes bytes) {
  std::uint32_t value = 0;
  for (const std::byte byte : bytes) value = (value << 8) | static_cast<std::uint32_t>(byte);
  return value;
}

void set_big_endian(MutableBytes bytes, std::uint32_t value) {
  for (auto at = bytes.rbegin(); at != bytes.rend(); ++at, value >>= 8) {
    *at = static_cast<std::byte>(value);
  }
}

}  // namespace

std::size_t BlockFormat::transferred_bytes(const nvme::ProtectionRequest& request) const {
  const bool stripped = protection != 0 && request.action && metadata_bytes == protection_bytes;
  return stripped ? data_bytes : stored_bytes();
}

std::size_t BlockFormat::protection_offset() const {
  return protection_first ? data_bytes : stored_bytes() - protection_bytes;
}

Buffer BlockFormat::unwritten_block() const {
  Buffer block(stored_bytes());
  if (protection != 0) put(block, protection_offset(), ~std::uint64_t{0});
  return block;
}

bool BlockFormat::accepts(const nvme::ProtectionRequest& request, nvme::Lba lba) const {
  if (!request.check_reference) return true;
  if (protection == 1) return request.reference_tag == static_cast<std::uint32_t>(lba);
  return protection != 3;
}

void BlockFormat::protect(Buffer& block, const nvme::ProtectionRequest& request,
                          std::uint32_t index) const {
  if (protection == 0) return;
  const MutableBytes tuple = MutableBytes(block).subspan(protection_offset());
  set_big_endian(tuple.first(2), guard_of(Bytes(block).first(protection_offset())));
  set_big_endian(tuple.subspan(application_offset, 2), request.application_tag);
  set_big_endian(tuple.subspan(reference_offset, 4),
                 request.reference_tag + (protection == 3 ? 0 : index));
}

Status BlockFormat::check(Bytes block, const nvme::ProtectionRequest& request,
                          std::uint32_t index) const {
  if (protection == 0) return Status::success;
  const Bytes tuple = block.subspan(protection_offset());
  const std::uint32_t application = big_endian(tuple.subspan(application_offset, 2));
  const std::uint32_t reference = big_endian(tuple.subspan(reference_offset, 4));
  if (application == 0xffff && (protection != 3 || reference == 0xffffffff)) return Status::success;

  if (request.check_guard &&
      big_endian(tuple.first(2)) != guard_of(block.first(protection_offset()))) {
    return Status::guard_check_error;
  }
  if (request.check_application &&
      ((application ^ request.application_tag) & request.application_mask) != 0) {
    return Status::application_tag_error;
  }
  if (request.check_reference && reference != request.reference_tag + index) {
    return Status::reference_tag_error;
  }
  return Status::success;
}

void BlockFormat::set_reference(Buffer& block, std::uint32_t tag) const {
  if (protection == 0) return;
  set_big_endian(MutableBytes(block).subspan(protection_offset() + reference_offset, 4), tag);
}

bool BlockFormat::same(Bytes left, Bytes right) const {
  Buffer copy(left.begin(), left.end());
  if (protection != 0) {
    put(copy, protection_offset(), load<std::uint64_t>(right, protection_offset()));
  }
  return std::memcmp(copy.data(), right.data(), copy.size()) == 0;
}

}  // namespace furrow::model
