#pragma once

#include "host/link.hpp"

namespace furrow::host {

/// A link that passes everything on to another, which outlives it. Override what is to differ.
class WrappedLink : public Link {
 public:
  explicit WrappedLink(Link& inner) : inner_(inner) {}

  const LinkInfo& info() const override { return inner_.info(); }
  Clock& clock() override { return inner_.clock(); }
  void close() override { inner_.close(); }

 protected:
  Link& inner() const { return inner_; }

  void start(std::span<Operation* const> operations) override { inner_.submit(operations); }
  std::size_t collect(std::span<Operation*> done, Duration patience) override {
    return inner_.poll(done, patience);
  }
  Readiness next_news() override { return inner_.readiness(); }
  void abandon() override { disconnect(inner_); }
  void connect() override { inner_.reconnect(); }

 private:
  Link& inner_;
};

}  // namespace furrow::host
