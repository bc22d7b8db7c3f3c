#include "drive/telemetry/statistics.hpp"

#include <utility>

#include "base/text.hpp"
#include "image/resume_state.hpp"

namespace furrow::drive {
namespace {

using nvme::RefusalEntry;
using nvme::Status;

constexpr std::size_t ring_size = std::tuple_size_v<decltype(nvme::RefusalLog::entries)>;

void add_counts(nvme::KindStatistics& total, const nvme::KindStatistics& more) {
  total.commands += more.commands;
  total.errors += more.errors;
  total.bytes += more.bytes;
  total.latency.samples += more.latency.samples;
  total.latency.sum_ns += more.latency.sum_ns;
  total.latency.max_ns = std::max(total.latency.max_ns, more.latency.max_ns);
  std::ranges::transform(total.latency.buckets, more.latency.buckets, total.latency.buckets.begin(),
                         std::plus{});
}

void add_counts(Tally& total, const Tally& more) {
  using nvme::Pacing;
  using nvme::WriteTotals;
  for (const nvme::CommandKind kind : nvme::command_kinds)
    add_counts(total.of(kind), more.of(kind));
  for (const auto counter : {&WriteTotals::host_bytes, &WriteTotals::zrwa_saved_bytes,
                             &WriteTotals::flash_bytes, &WriteTotals::finish_padding_bytes,
                             &WriteTotals::drive_padding_bytes, &WriteTotals::rewritten_bytes}) {
    total.written.*counter += more.written.*counter;
  }
  for (const auto counter :
       {&Pacing::paced_completions, &Pacing::late_completions, &Pacing::lag_sum_ns}) {
    total.pacing.*counter += more.pacing.*counter;
  }
  total.pacing.lag_max_ns = std::max(total.pacing.lag_max_ns, more.pacing.lag_max_ns);
}

// There is room for every status that an I/O command can get.
void count_status(std::span<nvme::StatusCount> errors, Status status) {
  const auto place = std::ranges::find_if(errors, [&](const nvme::StatusCount& entry) {
    return entry.status == Status::success || entry.status >= status;
  });
  if (place == errors.end()) return;
  if (place->status != status) {
    std::shift_right(place, errors.end(), 1);
    *place = {.status = status};
  }
  ++place->count;
}

/// The resume state keeps only those words of a tally that are not 0, which are few.
struct Word {
  std::uint64_t offset = 0;
  std::uint64_t value = 0;
};

}  // namespace

// A quiet queue has every command timed, and a busy one ever fewer.
void Meter::sampled(Time now) {
  // One in 251 is a prime, so that no pattern of commands keeps in step with it.
  constexpr std::int64_t longest_stride = 250;
  const bool busy = now - std::exchange(last_sample_, now) < std::chrono::milliseconds(1);
  stride_ = busy ? std::min(2 * stride_ + 1, longest_stride) : 0;
  untimed_left_ = stride_;
}

void Meter::add_to(Tally& total, nvme::NamespaceId nsid) const {
  const Guard lock(lock_);
  if (const auto found = tallies_.find(nsid); found != tallies_.end())
    add_counts(total, found->second);
}

void Statistics::absorb(const Meter& meter, nvme::NamespaceId nsid) {
  if (!meter.has_used(nsid)) return;
  Tally counts;
  meter.add_to(counts, nsid);
  const Guard lock(mutex_);
  add_counts(total_, counts);
}

void Statistics::add(const ZoneChange& change, std::uint32_t block_bytes) {
  const Guard lock(mutex_);
  change.add_to(total_.written, block_bytes);
}

void Statistics::add(const Failure& failure, Time time, const std::string& host_nqn) {
  const Guard lock(mutex_);
  count_status(total_.errors, failure.outcome.status);
  ring_.resize(ring_size);
  Remembered& slot = ring_[failures_++ % ring_size];
  slot.failure = failure;
  slot.time = time;
  slot.host_nqn = host_nqn;
}

void Statistics::clear(Time since) {
  const Guard lock(mutex_);
  total_ = {};
  total_.since = since;
  failures_ = 0;
  inherited_.clear();
}

Tally Statistics::total() const {
  const Guard lock(mutex_);
  return total_;
}

std::vector<RefusalEntry> Statistics::newest_failures() const {
  const Guard lock(mutex_);
  const std::uint64_t earlier = inherited_.empty() ? 0 : inherited_.front().sequence;
  std::vector<RefusalEntry> entries;
  for (std::uint64_t number = failures_; number > 0 && entries.size() < ring_size; --number) {
    const auto& [failure, time, host_nqn] = ring_[(number - 1) % ring_size];
    RefusalEntry entry{.sequence = earlier + number,
                       .time = time,
                       .lba = failure.operands.lba.value_or(0),
                       .blocks = failure.operands.blocks,
                       .zone = failure.operands.zone.value_or(RefusalEntry::no_zone),
                       .status = failure.outcome.status,
                       .kind = nvme::kind_of(failure.command),
                       .opcode = failure.command.opcode};
    set_field(entry.host_nqn, host_nqn, '\0');
    set_field(entry.reason, explain(failure).words, '\0');
    entries.push_back(entry);
  }
  entries.insert(entries.end(), inherited_.begin(), inherited_.end());
  entries.resize(std::min(entries.size(), ring_size));
  return entries;
}

void Statistics::list_failures(nvme::RefusalLog& log) const {
  std::ranges::copy(newest_failures(), log.entries.begin());
  log.total = log.entries.front().sequence;
}

void Statistics::save(Buffer& resume_state) const {
  const Tally tally = total();
  std::vector<Word> words;
  for (std::size_t offset = offsetof(Tally, written); offset < sizeof(tally); offset += 8) {
    const auto value = load<std::uint64_t>(bytes_of(tally), offset);
    if (value != 0) words.push_back({offset, value});
  }
  words.push_back({offsetof(Tally, since), static_cast<std::uint64_t>(tally.since.count())});
  image::add_values(resume_state, image::ResumeSection::statistics, words);
  image::add_values(resume_state, image::ResumeSection::refusals, newest_failures());
}

void Statistics::restore(Bytes resume_state) {
  const Guard lock(mutex_);
  for (const Word word : image::find_values<Word>(resume_state, image::ResumeSection::statistics)) {
    const bool is_count =
        word.offset >= offsetof(Tally, written) && word.offset <= sizeof(Tally) - 8;
    if (is_count || word.offset == offsetof(Tally, since)) {
      put(mutable_bytes_of(total_), word.offset, word.value);
    }
  }
  inherited_ = image::find_values<RefusalEntry>(resume_state, image::ResumeSection::refusals);
}

}  // namespace furrow::drive
