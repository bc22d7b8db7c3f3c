#pragma once

#include <cstddef>
#include <memory>

namespace furrow {

/// Room for a command's data. It is not filled, so untouched pages cost nothing, and its pages go
/// back to the kernel with it: malloc alone may keep them for the rest of the process's life.
class TransferBuffer {
 public:
  TransferBuffer() = default;
  explicit TransferBuffer(std::size_t size);

  std::byte* data() const { return memory_.get(); }
  std::size_t size() const { return memory_ ? memory_.get_deleter().size : 0; }

 private:
  struct Free {
    void operator()(std::byte* memory) const;

    std::size_t size;
  };

  std::unique_ptr<std::byte, Free> memory_{nullptr, Free{0}};
};

}  // namespace furrow
