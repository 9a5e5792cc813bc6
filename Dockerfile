# docker build -t walras:0.2.0 .
# docker run --rm walras:0.2.0 demo --backrun

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

# `demo` and `dry-run` install anvil with npm.
FROM node:22-bookworm-slim
# The newest list of trusted certificates is always the right one.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o node -g node /data
COPY --from=build /source/target/release/walras /usr/local/bin/
# The image's own user, `node`.
USER 1000
WORKDIR /data
ENTRYPOINT ["walras"]
