// The image loader. An input is a Plan that picks a valid image, then Patches that damage it.

#include "base/error.hpp"
#include "fuzz/rig.hpp"
#include "fuzz/sparse_file.hpp"
#include "fuzz/target.hpp"
#include "image/image.hpp"
#include "store/format/format.hpp"

namespace furrow::fuzz {
namespace {

using store::Layout;
using store::Range;

struct Plan {
  static constexpr std::uint8_t repair = 1;  ///< Checksums are made to fit the damage
  static constexpr std::uint8_t power_on = 2;

  std::uint8_t image = 0;
  std::uint8_t flags = 0;
};

enum class Area : std::uint8_t {
  header,
  state,
  profile,
  intents,
  settled,
  tables,  ///< Both, alike
  extensions,
  maps,
  journal,
  spill,
  data,
  resume_state,
  end,  ///< The file is cut short
  count,
};

struct Patch {
  Area area = Area::header;
  std::uint8_t size = 0;
  std::uint16_t offset = 0;
  std::array<std::byte, 8> bytes{};
};

struct Original {
  Contents contents;
  store::Header header;
  Buffer script;  ///< For the drive, if it starts
};

void run_script(drive::Subsystem& subsystem, Bytes script) {
  Host host(subsystem);
  while (!script.empty()) host.step(script);
}

/// Of each profile, an image whose process was killed and one that was closed.
std::vector<Original> make_originals() {
  std::vector<Original> originals;
  for (const profile::Profile& profile : profiles()) {
    store::Blueprint blueprint = image::blueprint_for(profile);
    blueprint.uuid = {std::byte{1}};
    blueprint.shape.journal_entries = 64;
    Contents contents;
    auto owned = std::make_unique<SparseFile>(contents);
    SparseFile& file = *owned;
    store::create(file, blueprint);
    const store::Header header = store::read_label(file).header;

    const std::vector<Buffer> scripts = scripts_for(profile);
    drive::Subsystem subsystem(store::open(std::move(owned)),
                               {.clock = std::make_shared<VirtualClock>()});
    run_script(subsystem, scripts[0]);
    Buffer script = scripts[1];
    append(script, scripts[2]);
    originals.push_back({file.snapshot(), header, script});
    subsystem.close();
    originals.push_back({contents, header, script});
  }
  return originals;
}

const std::vector<Original>& originals() {
  static const std::vector<Original> all = make_originals();
  return all;
}

/// Patches an image. The places are those of the original, whatever becomes of its header.
class Vandal {
 public:
  Vandal(Contents& contents, const store::Header& header, bool repair)
      : file_(contents),
        layout_(header),
        profile_{Layout::profile_offset, header.profile_bytes},
        resume_state_{layout_.resume_offset(), contents.size - layout_.resume_offset()},
        size_(contents.size),
        repair_(repair) {}

  void apply(const Patch& patch) {
    switch (patch.area) {
      case Area::header: return damage_sealed<store::Header>({0, sizeof(store::Header)}, patch);
      case Area::state: return damage_sealed<store::ImageState>(state, patch);
      case Area::profile: return damage_profile(patch);
      case Area::intents: return damage_sealed<store::Record>(layout_.intents, patch);
      case Area::tables: damage_sealed<store::Record>(layout_.intents, patch); [[fallthrough]];
      case Area::settled: return damage_sealed<store::Record>(layout_.settled, patch);
      case Area::extensions: return damage(layout_.extensions, patch);
      case Area::maps: return damage(layout_.maps, patch);
      case Area::journal: return damage_sealed<store::Entry>(layout_.journal, patch);
      case Area::spill: return damage(layout_.spill, patch);
      case Area::data: return damage(layout_.data, patch);
      case Area::resume_state: return damage_resume_state(patch);
      default: size_ = std::min(size_, size_ * patch.offset >> 16 | patch.size);
    }
  }

  void finish() { ensure(!file_.resize(size_), "a file in memory does not fail"); }

 private:
  static constexpr Range state{Layout::state_offsets[0], sizeof(store::ImageState)};

  void damage(Range area, const Patch& patch) {
    if (area.size == 0) return;
    const std::uint64_t offset = patch.offset % area.size;
    const auto size = std::min<std::uint64_t>(patch.size % 8 + 1, area.size - offset);
    ensure(!file_.write(area.offset + offset, Bytes(patch.bytes).first(size)),
           "a file in memory does not fail");
  }

  template <typename T, typename Change>
  void reseal(std::uint64_t offset, const Change& change) {
    if (!repair_) return;
    T value;
    ensure(!file_.read(offset, mutable_bytes_of(value)), "a file in memory does not fail");
    change(value);
    ensure(!file_.write(offset, bytes_of(store::sealed(value))), "a file in memory does not fail");
  }

  template <typename T>
  void damage_sealed(Range area, const Patch& patch) {
    damage(area, patch);
    reseal<T>(area.offset + patch.offset % area.size / sizeof(T) * sizeof(T), [](T& /*value*/) {});
  }

  void damage_profile(const Patch& patch) {
    damage(profile_, patch);
    reseal<store::Header>(0, [&](store::Header& header) { header.profile_crc = crc(profile_); });
  }

  void damage_resume_state(const Patch& patch) {
    damage(resume_state_, patch);
    reseal<store::ImageState>(
        state.offset, [&](store::ImageState& value) { value.resume_crc = crc(resume_state_); });
  }

  std::uint32_t crc(Range range) const {
    Buffer bytes(range.size);
    ensure(!file_.read(range.offset, bytes), "a file in memory does not fail");
    return crc32c(bytes);
  }

  SparseFile file_;
  Layout layout_;
  Range profile_;
  Range resume_state_;
  std::uint64_t size_;
  bool repair_;
};

struct Started {
  profile::Profile profile;
  std::unique_ptr<drive::Subsystem> subsystem;
};

Started start(Contents& contents, bool power_on) {
  std::unique_ptr<store::Store> image = image::open_image(std::make_unique<SparseFile>(contents));
  return {
      image::profile_of(*image),
      std::make_unique<drive::Subsystem>(
          std::move(image), drive::SubsystemOptions{.power_on = power_on,
                                                    .clock = std::make_shared<VirtualClock>()})};
}

}  // namespace

std::vector<Buffer> seeds() {
  std::vector<Buffer> inputs;
  for (std::size_t image = 0; image < originals().size(); ++image) {
    for (std::uint8_t area = 0; area < static_cast<std::uint8_t>(Area::count); ++area) {
      const Plan plan{static_cast<std::uint8_t>(image),
                      static_cast<std::uint8_t>(image / 2 + area)};
      append(inputs.emplace_back(), bytes_of(plan));
      append(inputs.back(), bytes_of(Patch{static_cast<Area>(area), 0, 24, {std::byte{2}}}));
    }
  }
  return inputs;
}

void try_input(Bytes input) {
  const auto plan = take<Plan>(input);
  const Original& original = originals()[plan.image % originals().size()];
  Contents contents = original.contents;
  Vandal vandal(contents, original.header, (plan.flags & Plan::repair) != 0);
  while (!input.empty()) {
    auto patch = take<Patch>(input);
    patch.area = static_cast<Area>(static_cast<int>(patch.area) % static_cast<int>(Area::count));
    vandal.apply(patch);
  }
  vandal.finish();

  const Contents before = contents;
  Started drive;
  try {
    drive = start(contents, (plan.flags & Plan::power_on) != 0);
  } catch (const Error&) {
    ensure(before != original.contents, "an undamaged image opens");
    ensure(contents == before, "a refused image is left as it was");
    return;
  }
  Host(*drive.subsystem).check_zones(drive.profile);
  run_script(*drive.subsystem, original.script);
  Host(*drive.subsystem).check_zones(drive.profile);
  drive.subsystem->close();
  // What was accepted once must open again, so an Error from here is a finding.
  start(contents, true);
}

}  // namespace furrow::fuzz
