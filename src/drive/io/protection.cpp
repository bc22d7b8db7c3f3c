#include "drive/io/protection.hpp"

#include <endian.h>

#include "base/crc.hpp"

namespace furrow::drive {
namespace {

using nvme::Status;

/// Big-endian, unlike the rest of NVMe.
struct Tuple {
  std::uint16_t guard = 0xffff;
  std::uint16_t application = 0xffff;
  std::uint32_t reference = 0xffffffff;
};

constexpr Tuple unchecked;

}  // namespace

std::size_t Protection::metadata_on_wire() const {
  // With PRACT, metadata that is nothing but protection information stays in the drive.
  return generates() && format_.metadata_bytes == sizeof(Tuple) ? 0 : format_.metadata_bytes;
}

std::size_t Protection::count(Blocks blocks) const {
  return format_.metadata_bytes == 0 ? 0 : blocks.metadata.size() / format_.metadata_bytes;
}

std::size_t Protection::tuple_offset() const {
  return format_.protection_first ? 0 : format_.metadata_bytes - sizeof(Tuple);
}

// It covers the data and whatever metadata comes before the tuple. Zeros leave this CRC at 0.
std::uint16_t Protection::guard(Blocks blocks, std::size_t block) const {
  const std::uint16_t of_data =
      blocks.data.empty()
          ? 0
          : crc16_t10(blocks.data.subspan(block * format_.block_bytes, format_.block_bytes));
  return crc16_t10(blocks.metadata.subspan(block * format_.metadata_bytes, tuple_offset()),
                   of_data);
}

std::uint32_t Protection::reference_tag(std::size_t block) const {
  return request_.reference_tag +
         (format_.protection_type == 3 ? 0 : static_cast<std::uint32_t>(block));
}

Outcome Protection::validate(nvme::Lba lba) const {
  if (!request_.check_reference) return {};
  if (format_.protection_type == 1 && request_.reference_tag != nvme::bits(lba, 31, 0)) {
    return {Status::invalid_protection, nvme::Field::cdw14};
  }
  if (format_.protection_type == 3) return {Status::invalid_protection, nvme::Field::cdw12};
  return {};
}

void Protection::unpack(Bytes transfer, Blocks blocks) const {
  for (std::size_t block = 0; block < count(blocks); ++block) {
    const Bytes from = transfer.subspan(block * transfer_bytes(), transfer_bytes());
    copy_bytes(from, blocks.data.subspan(block * format_.block_bytes, format_.block_bytes));
    copy_bytes(from.subspan(format_.block_bytes),
               blocks.metadata.subspan(block * format_.metadata_bytes));
  }
}

void Protection::pack(Blocks blocks, MutableBytes transfer) const {
  for (std::size_t block = 0; block < count(blocks); ++block) {
    const MutableBytes to = transfer.subspan(block * transfer_bytes(), transfer_bytes());
    copy_bytes(blocks.data.subspan(block * format_.block_bytes, format_.block_bytes), to);
    copy_bytes(blocks.metadata.subspan(block * format_.metadata_bytes),
               to.subspan(format_.block_bytes));
  }
}

void Protection::generate(Blocks blocks, std::uint32_t first) const {
  for (std::size_t block = 0; block < count(blocks); ++block) {
    put(blocks.metadata, block * format_.metadata_bytes + tuple_offset(),
        Tuple{htobe16(guard(blocks, block)), htobe16(request_.application_tag),
              htobe32(reference_tag(first + block))});
  }
}

Outcome Protection::check(Blocks blocks, std::uint32_t first) const {
  for (std::size_t block = 0; is_on() && block < count(blocks); ++block) {
    const auto tuple =
        load<Tuple>(blocks.metadata, block * format_.metadata_bytes + tuple_offset());
    if (tuple.application == unchecked.application &&
        (format_.protection_type != 3 || tuple.reference == unchecked.reference)) {
      continue;
    }
    const nvme::Lba lba = first + block;
    if (request_.check_guard && be16toh(tuple.guard) != guard(blocks, block)) {
      return {.status = Status::guard_check_error, .lba = lba};
    }
    if (request_.check_application && ((be16toh(tuple.application) ^ request_.application_tag) &
                                       request_.application_mask) != 0) {
      return {.status = Status::application_tag_error, .lba = lba};
    }
    if (request_.check_reference && be32toh(tuple.reference) != reference_tag(lba)) {
      return {.status = Status::reference_tag_error, .lba = lba};
    }
  }
  return {};
}

void Protection::remap(Blocks blocks, std::uint32_t offset) const {
  for (std::size_t block = 0; is_on() && block < count(blocks); ++block) {
    put(blocks.metadata,
        block * format_.metadata_bytes + tuple_offset() + offsetof(Tuple, reference),
        htobe32(reference_tag(offset + block)));
  }
}

void Protection::blank(Blocks blocks) const {
  for (std::size_t block = 0; is_on() && block < count(blocks); ++block) {
    put(blocks.metadata, block * format_.metadata_bytes + tuple_offset(), unchecked);
  }
}

bool Protection::same_metadata(Blocks one, Blocks other) const {
  const std::size_t skipped = is_on() ? sizeof(Tuple) : 0;
  for (std::size_t block = 0; block < count(one); ++block) {
    const std::size_t at =
        block * format_.metadata_bytes + (format_.protection_first ? skipped : 0);
    if (!std::ranges::equal(one.metadata.subspan(at, format_.metadata_bytes - skipped),
                            other.metadata.subspan(at, format_.metadata_bytes - skipped))) {
      return false;
    }
  }
  return true;
}

}  // namespace furrow::drive
