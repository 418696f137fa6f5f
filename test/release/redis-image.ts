import { Redis } from "ioredis";

/** Every key of a Redis, as the command that makes it again and its time to live. */
export type Image = { key: string; command: string; values: string[]; ttlMs: number }[];

const READERS: Record<string, (redis: Redis, key: string) => Promise<[command: string, values: string[]]>> = {
  string: async (redis, key) => ["SET", [String(await redis.get(key))]],
  hash: async (redis, key) => ["HSET", Object.entries(await redis.hgetall(key)).flat()],
  list: async (redis, key) => ["RPUSH", await redis.lrange(key, 0, -1)],
  set: async (redis, key) => ["SADD", await redis.smembers(key)],
  async zset(redis, key) {
    const members = await redis.zrange(key, "0", "-1");
    const scores = await redis.zmscore(key, ...members);
    return ["ZADD", members.flatMap((member, index) => [String(scores[index]), member])];
  },
};

/** Leaves out streams, which only BullMQ's listeners read. */
export async function takeImage(url: string): Promise<Image> {
  const redis = new Redis(url);
  const image: Image = [];
  for (const key of (await redis.keys("*")).sort()) {
    const [command, values] = (await READERS[await redis.type(key)]?.(redis, key)) ?? [];
    if (command && values) image.push({ key, command, values, ttlMs: await redis.pttl(key) });
  }
  redis.disconnect();
  return image;
}

export async function restoreImage(url: string, image: Image): Promise<void> {
  const redis = new Redis(url);
  for (const { key, command, values, ttlMs } of image) {
    await redis.call(command, key, ...values);
    if (ttlMs > 0) await redis.pexpire(key, ttlMs);
  }
  redis.disconnect();
}
