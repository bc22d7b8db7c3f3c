#include "crashtest/generator.hpp"

#include <algorithm>
#include <random>

#include "crashtest/simulator.hpp"

namespace furrow::oracle {
namespace {

class Generator {
 public:
  explicit Generator(unsigned seed) : random_(seed), shape_(shape()), drive_(shape_) {}

  Workload workload() {
    Workload made;
    made.shape = shape_;
    repeats_data_ = percent(35);
    zrwa_percent_ = percent(70) ? 85 : 15;
    switches_cache_ = !shape_.power_loss_protection && percent(20);
    for (unsigned left = below(5); left > 0; --left) made.setup.push_back(batch());
    for (unsigned left = 2 + below(7); left > 0; --left) {
      made.batches.push_back(batch());
      made.batches.back().output = output();
    }
    made.last_output = output();
    return made;
  }

 private:
  // The standard's distributions differ between libraries, and a seed must not.
  unsigned below(unsigned limit) { return static_cast<unsigned>(random_() % limit); }
  bool percent(unsigned chance) { return below(100) < chance; }

  Shape shape() {
    Shape made;
    made.power_loss_protection = percent(8);
    made.conventional = percent(15);
    if (made.conventional) return made;
    made.zones = 1 + below(3);
    made.capacity = percent(50) ? zone_blocks : 4 + 2 * below(2);
    made.max_active = 1 + below(made.zones);
    made.zrwa_count = 1 + below(made.max_active);
    made.granularity = 1 + below(2);
    made.zrwa_size = made.granularity == 1 ? 1 + below(3) : 2 + 2 * below(2);
    return made;
  }

  std::string output() { return percent(55) ? std::to_string(++prints_ % 10) : ""; }

  std::string values(unsigned count) {
    std::string made;
    while (made.size() < count) {
      made += repeats_data_ ? "aab0"[below(4)] : static_cast<char>('a' + letters_++ % 26);
    }
    return made;
  }

  Batch batch() {
    Batch made;
    if (switches_cache_ && percent(35)) made.write_cache = write_cache_ = !write_cache_;
    for (unsigned left = percent(70) ? 1 : 2 + below(3); left > 0; --left) {
      Operation next = operation();
      while (!drive_.execute(next) && !percent(10)) next = operation();
      made.operations.push_back(next);
    }
    return made;
  }

  Operation operation() {
    if (percent(8)) return {.verb = Verb::flush};
    const unsigned zone = below(shape_.zones);
    if (percent(4)) return {.verb = Verb::read, .zone = zone, .offset = below(shape_.capacity)};
    const Unit& unit = drive_.units()[zone];
    if (shape_.conventional) return write(zone, unit);
    if (unit.state == Unit::State::empty && percent(zrwa_percent_)) return activation(zone);
    if (unit.zrwa && percent(20)) {
      const unsigned last = std::min(unit.pointer + below(shape_.zrwa_size + 1), zone_blocks - 1);
      return {.verb = Verb::flush_zrwa, .zone = zone, .offset = last};
    }
    if (percent(72)) return write(zone, unit);
    if (percent(20)) return activation(zone);
    Operation made{.verb = Verb::reset, .zone = zone, .select_all = percent(25)};
    if (percent(50)) made.verb = percent(55) ? Verb::finish : Verb::close;
    if (made.select_all && percent(10)) made.verb = Verb::open;
    return made;
  }

  Operation activation(unsigned zone) {
    Operation made{.verb = Verb::open, .zone = zone, .zrwa = percent(zrwa_percent_)};
    if (percent(25)) {
      made.verb = Verb::extend;
      made.values = values(1);
    }
    return made;
  }

  Operation write(unsigned zone, const Unit& unit) {
    Operation made{.verb = Verb::write, .zone = zone, .offset = unit.pointer, .fua = percent(22)};
    made.values = values(percent(90) ? 1 + below(3) : 4 + below(2));
    if (shape_.conventional) {
      made.offset = below(percent(80) ? 3 : shape_.capacity);
    } else if (unit.zrwa) {
      made.offset += below(percent(70) ? shape_.zrwa_size : 2 * shape_.zrwa_size + 1);
    }
    if (percent(4)) made.offset = below(zone_blocks);
    made.offset = std::min(made.offset, zone_blocks - 1);

    if (percent(12)) {
      made.verb = Verb::write_zeroes;
      std::ranges::fill(made.values, zeros);
    } else if (shape_.conventional && percent(22)) {
      made.verb = Verb::deallocate;
      made.fua = false;
      std::ranges::fill(made.values, unwritten);
    } else if (!shape_.conventional && percent(unit.zrwa ? 4 : 35)) {
      made.verb = Verb::append;
      made.offset = 0;
    }
    return made;
  }

  std::mt19937 random_;
  Shape shape_;
  Simulator drive_;
  bool repeats_data_ = false;
  unsigned zrwa_percent_ = 0;
  bool switches_cache_ = false;
  bool write_cache_ = true;
  unsigned letters_ = 0;
  unsigned prints_ = 0;
};

}  // namespace

Workload random_workload(unsigned seed) {
  Workload workload = Generator(seed).workload();
  const auto bit = [&](unsigned index) { return (seed >> index) % 2 == 1; };
  workload.allow = {bit(0), bit(1), bit(2), bit(3), bit(4)};
  return workload;
}

}  // namespace furrow::oracle
