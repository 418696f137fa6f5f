# docker build -t errand .
# docker build -t errand:cuda --target cuda .

ARG NODE_VERSION=20
# llama.cpp comes built for CUDA 12 and 13, and 12 runs on older drivers and cards.
ARG CUDA_IMAGE=nvidia/cuda:12.8.1-runtime-ubuntu24.04

# The full image has the compiler that better-sqlite3 needs where it has no prebuilt binary.
FROM node:${NODE_VERSION}-bookworm AS build
WORKDIR /app
COPY package.json package-lock.json ./
# Otherwise node-llama-cpp compiles llama.cpp for the build machine when its own binary does not load there.
# The build has to wait for the source, so that a change to that reuses this layer.
RUN npm pkg delete scripts.prepare && NODE_LLAMA_CPP_SKIP_DOWNLOAD=true JOBS=max npm ci --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund
# The shop would create its database on first use, but the running user cannot write here.
RUN node examples/shop/build-database.js examples/shop/shop.db
RUN rm -rf src scripts node_modules/node-llama-cpp/llama/gitRelease.bundle node_modules/@node-llama-cpp/*-vulkan

FROM build AS build-cpu
RUN rm -rf node_modules/@node-llama-cpp/*-cuda*

FROM ${CUDA_IMAGE} AS cuda
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates tini \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /usr/local/bin/node /usr/local/bin/node
COPY --from=build /app /app
# A new volume takes the owner of the folder that it is mounted on.
RUN install -d -o 1000 -g 1000 /cache /cache/errand /cache/errand/models \
    && chmod +x /app/dist/cli/main.js \
    && ln -s /app/dist/cli/main.js /usr/local/bin/errand
ENV NODE_ENV=production XDG_CACHE_HOME=/cache ERRAND_HOST=0.0.0.0
WORKDIR /app
USER 1000:1000
EXPOSE 4700 4701
# tini reaps orphaned SQL processes, and passes SIGTERM to errand alone so that running queries can finish.
ENTRYPOINT ["tini", "--", "errand"]
CMD ["worker"]

# Last, so that it is the default target.
FROM node:${NODE_VERSION}-bookworm-slim AS cpu
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates tini \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build-cpu /app /app
RUN install -d -o 1000 -g 1000 /cache /cache/errand /cache/errand/models \
    && chmod +x /app/dist/cli/main.js \
    && ln -s /app/dist/cli/main.js /usr/local/bin/errand
ENV NODE_ENV=production XDG_CACHE_HOME=/cache ERRAND_HOST=0.0.0.0
WORKDIR /app
USER 1000:1000
EXPOSE 4700 4701
ENTRYPOINT ["tini", "--", "errand"]
CMD ["worker"]
