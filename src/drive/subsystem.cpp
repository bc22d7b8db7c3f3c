#include "drive/subsystem.hpp"

#include "base/error.hpp"
#include "drive/queues/drive_queue.hpp"
#include "drive/state/core.hpp"

namespace furrow::drive {
namespace {

std::vector<std::unique_ptr<store::Store>> alone(std::unique_ptr<store::Store> image) {
  std::vector<std::unique_ptr<store::Store>> images;
  images.push_back(std::move(image));
  return images;
}

}  // namespace

Subsystem::Subsystem(std::vector<std::unique_ptr<store::Store>> images, SubsystemOptions options)
    : core_(std::make_unique<Core>(std::move(images), std::move(options))) {}

Subsystem::Subsystem(std::unique_ptr<store::Store> image, SubsystemOptions options)
    : Subsystem(alone(std::move(image)), std::move(options)) {}

Subsystem::~Subsystem() {
  try {
    close();
  } catch (const Error& error) {
    core_->warn(error.what());
  }
}

const SubsystemOptions& Subsystem::options() const { return core_->options(); }

Clock& Subsystem::clock() const { return *core_->options().clock; }

std::unique_ptr<Queue> Subsystem::open_queue(QueueOptions options) {
  if (core_->namespaces().empty()) throw Error("the drive has been closed");
  return std::make_unique<DriveQueue>(*core_, std::move(options));
}

void Subsystem::check_images() {
  for (const auto& ns : core_->namespaces()) ns->media().check_file();
}

void Subsystem::close() { core_->close(); }

}  // namespace furrow::drive
