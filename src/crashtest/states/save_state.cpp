#include <fmt/core.h>

#include "base/text.hpp"
#include "crashtest/states/state_drive.hpp"
#include "crashtest/states/state_view.hpp"
#include "image/image.hpp"

namespace furrow::crashtest {
namespace {

std::error_code copy_blocks(const store::Reader& from, store::Store& to, store::RegionIndex region,
                            const store::RegionState& state) {
  const store::BlockFormat& format = from.blueprint().format;
  const auto blocks =
      static_cast<std::uint32_t>(from.blueprint().shape.region_bytes / format.block_bytes);
  const auto most = static_cast<std::uint32_t>(mib / format.block_bytes);
  Buffer data;
  Buffer metadata;
  for (store::Extent rest{region, 0, blocks}; rest.blocks != 0;) {
    const store::Run run = from.first_run(rest);
    store::Extent extent{region, rest.first, run.blocks};
    std::error_code error;
    if (run.kind == store::BlockKind::written) {
      extent.blocks = std::min(extent.blocks, most);
      data.resize(std::size_t{extent.blocks} * format.block_bytes);
      metadata.resize(std::size_t{extent.blocks} * format.metadata_bytes);
      const Bytes piece = data;
      error = from.read(extent, data, metadata);
      if (!error) error = to.write(extent, {&piece, 1}, metadata, state);
    } else if (run.kind != store::BlockKind::unwritten) {
      error = to.mark(extent, run.kind, state);
    }
    if (error) return error;
    rest = after(rest, extent.blocks);
  }
  return {};
}

std::error_code copy_store(const store::Reader& from, store::Store& to) {
  Buffer extension(from.blueprint().shape.extension_bytes);
  for (store::RegionIndex region = 0; region < from.blueprint().shape.regions; ++region) {
    const store::RegionState state = from.state(region);
    std::error_code error = copy_blocks(from, to, region, state);
    if (!error && zns::Zone::decode(state).has(nvme::attribute::extension)) {
      error = from.read_extension(region, extension);
      if (!error) error = to.set_extension(region, extension, state);
    }
    if (!error && to.state(region) != state) error = to.set_state(region, state);
    if (error) return error;
  }
  return to.set_notes(from.notes());
}

void save_namespace(const StateView& view, const std::filesystem::path& path) {
  store::create(path, view.blueprint(), false);
  try {
    std::unique_ptr<store::Store> image = image::open_image(path);
    if (const std::error_code error = copy_store(view, *image)) {
      throw Error(fmt::format("cannot write {}: {}", printable(path.string()), error.message()));
    }
    // The power-on, which puts the zones in their initial states.
    drive::Subsystem(std::move(image)).close();
  } catch (const Error&) {
    std::error_code ignored;
    std::filesystem::remove(path, ignored);
    throw;
  }
}

void save_folder(const std::shared_ptr<const Recording>& recording, const State& state,
                 const std::filesystem::path& path) {
  image::DriveImages drive;
  drive.folder = image::create_empty_folder(path, *recording->settings);
  drive.settings = drive.folder->settings();
  for (std::size_t index = 0; index < recording->namespaces.size(); ++index) {
    const StateView view(recording, index, std::make_shared<State>(state));
    const nvme::NamespaceId nsid = recording->namespaces[index].nsid;
    // Until it is attached, no host takes half a copy for the state.
    image::NamespaceImage image = drive.folder->create(nsid, view.blueprint(), false);
    if (const std::error_code error = copy_store(view, *image.store)) {
      throw Error(fmt::format("cannot write {}: {}", printable(image.path), error.message()));
    }
    drive.folder->set_attached(nsid, true);
    drive.namespaces.push_back(std::move(image));
  }
  drive::Subsystem(std::move(drive)).close();
}

}  // namespace

void save_state(const std::shared_ptr<const Recording>& recording, const State& state,
                const std::vector<std::filesystem::path>& paths) {
  if (recording->settings) return save_folder(recording, state, paths.at(0));
  for (std::size_t index = 0; index < recording->namespaces.size(); ++index) {
    save_namespace(StateView(recording, index, std::make_shared<State>(state)), paths.at(index));
  }
}

}  // namespace furrow::crashtest
