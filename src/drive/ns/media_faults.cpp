#include "drive/ns/media_faults.hpp"

#include "image/resume_state.hpp"
#include "zns/lifetime.hpp"

namespace furrow::drive {

bool MediaFaults::arm_write_error(nvme::Lba lba, bool transient) {
  const Guard lock(mutex_);
  if (armed_.size() >= most_armed && !armed_.contains(lba)) return false;
  armed_[lba] = transient;
  any_armed_ = true;
  return true;
}

void MediaFaults::disarm(nvme::Lba first, nvme::Lba end) {
  const Guard lock(mutex_);
  armed_.erase(armed_.lower_bound(first), armed_.lower_bound(end));
  any_armed_ = !armed_.empty();
}

std::optional<MediaFaults::WriteError> MediaFaults::decide_write(nvme::Lba lba,
                                                                 std::uint32_t blocks) {
  if (any_armed_) {
    const Guard lock(mutex_);
    const auto first = armed_.lower_bound(lba);
    if (first != armed_.end() && first->first - lba < blocks) {
      const WriteError error{static_cast<std::uint32_t>(first->first - lba), true, first->second};
      armed_.erase(first);
      any_armed_ = !armed_.empty();
      return error;
    }
  }
  if (aging_.write_error_rate == 0) return std::nullopt;
  const auto before = zns::media_error(aging_.seed, aging_.write_error_rate, commands_++, blocks);
  return before ? std::optional(WriteError{*before}) : std::nullopt;
}

std::optional<std::uint32_t> MediaFaults::strike_read(std::uint32_t blocks) {
  if (aging_.read_error_rate == 0) return std::nullopt;
  return zns::media_error(aging_.seed, aging_.read_error_rate, commands_++, blocks);
}

void MediaFaults::save(Buffer& resume_state) const {
  const Guard lock(mutex_);
  std::vector<nvme::Lba> all;
  std::vector<nvme::Lba> transient;
  for (const auto& [lba, is_transient] : armed_) {
    all.push_back(lba);
    if (is_transient) transient.push_back(lba);
  }
  image::add_values(resume_state, image::ResumeSection::write_errors, all);
  image::add_values(resume_state, image::ResumeSection::transient_write_errors, transient);
  image::add_section(resume_state, image::ResumeSection::media_commands,
                     bytes_of(commands_.load()));
}

void MediaFaults::restore(Bytes resume_state) {
  for (const nvme::Lba lba :
       image::find_values<nvme::Lba>(resume_state, image::ResumeSection::write_errors)) {
    arm_write_error(lba, false);
  }
  for (const nvme::Lba lba :
       image::find_values<nvme::Lba>(resume_state, image::ResumeSection::transient_write_errors)) {
    arm_write_error(lba, true);
  }
  commands_ = image::find_value<std::uint64_t>(resume_state, image::ResumeSection::media_commands);
}

}  // namespace furrow::drive
