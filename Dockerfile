FROM node:20-slim AS build
WORKDIR /app
COPY package.json package-lock.json tsconfig.json tsconfig.build.json ./
COPY gen gen
COPY src src
RUN npm ci --ignore-scripts && npx tsc -p tsconfig.build.json && npm prune --omit=dev --ignore-scripts

FROM node:20-slim
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
USER node
# On this address the bridge starts only with TLS and credentials, or with --insecure.
ENV NATS_BRIDGE_LISTEN=0.0.0.0:50051 NATS_BRIDGE_HTTP=0.0.0.0:9464
EXPOSE 50051 9464
ENTRYPOINT ["node", "dist/src/cli/main.js"]
CMD ["serve"]
