#include "drive/media_faults.hpp"

#include "drive/memo.hpp"
#include "zns/lifetime.hpp"

namespace furrow::drive {

bool MediaFaults::arm_write_error(nvme::Lba lba) {
  const std::lock_guard lock(mutex_);
  if (armed_.size() >= most_armed && !armed_.contains(lba)) return false;
  armed_.insert(lba);
  any_armed_ = true;
  return true;
}

void MediaFaults::disarm(nvme::Lba first, nvme::Lba end) {
  const std::lock_guard lock(mutex_);
  armed_.erase(armed_.lower_bound(first), armed_.lower_bound(end));
  any_armed_ = !armed_.empty();
}

std::optional<std::uint32_t> MediaFaults::decide_write(nvme::Lba lba, std::uint32_t blocks) {
  if (any_armed_) {
    const std::lock_guard lock(mutex_);
    const auto first = armed_.lower_bound(lba);
    if (first != armed_.end() && *first - lba < blocks) {
      const auto before = static_cast<std::uint32_t>(*first - lba);
      armed_.erase(first);
      any_armed_ = !armed_.empty();
      return before;
    }
  }
  if (aging_.write_error_rate == 0) return std::nullopt;
  return zns::media_error(aging_.seed, aging_.write_error_rate, commands_++, blocks);
}

std::optional<std::uint32_t> MediaFaults::strike_read(std::uint32_t blocks) {
  if (aging_.read_error_rate == 0) return std::nullopt;
  return zns::media_error(aging_.seed, aging_.read_error_rate, commands_++, blocks);
}

void MediaFaults::save(Buffer& memo) const {
  const std::lock_guard lock(mutex_);
  add_values(memo, MemoSection::write_errors, std::vector(armed_.begin(), armed_.end()));
  add_section(memo, MemoSection::media_commands, bytes_of(commands_.load()));
}

void MediaFaults::restore(Bytes memo) {
  for (const nvme::Lba lba : find_values<nvme::Lba>(memo, MemoSection::write_errors)) {
    arm_write_error(lba);
  }
  commands_ = find_value<std::uint64_t>(memo, MemoSection::media_commands);
}

}  // namespace furrow::drive
